//! The three ways to keep an authorization base agree, on random orders and random updates.

use std::collections::BTreeSet;
use std::fmt::Write;

use fastrand::Rng;
use pgverdict_policy::{Authorization, Object};

use super::*;

/// A role, where 0 is `PUBLIC`; a column, as its schema, table and position; and an access type.
type Triple = (usize, [usize; 3], Access);

const LEAVES: [Access; 4] = [Access::Describe, Access::Select, Access::Insert, Access::Update];

struct Update {
    is_grant: bool,
    role: usize,
    /// The way down from the database.
    object: Vec<usize>,
    access: Access,
}

struct World {
    /// The roles that each one inherits, itself included.
    below: Vec<BTreeSet<usize>>,
    columns: Vec<[usize; 3]>,
    updates: Vec<Update>,
    catalog: String,
    policy: String,
}

fn implies(stronger: Access, weaker: Access) -> bool {
    stronger == weaker || stronger == Access::Write || weaker == Access::Describe
}

fn name(role: usize) -> String {
    if role == 0 { "PUBLIC".to_owned() } else { format!("r{role}") }
}

impl World {
    fn new(rng: &mut Rng) -> Self {
        let (catalog, policy) = Default::default();
        let mut world = Self { below: vec![[0].into()], columns: Vec::new(), updates: Vec::new(), catalog, policy };
        for role in 1..rng.usize(2..7) {
            let parents: Vec<_> = (1..role).filter(|_| rng.u8(..3) == 0).collect();
            world.below.push(parents.iter().flat_map(|&it| world.below[it].clone()).chain([0, role]).collect());
            let names: Vec<_> = parents.into_iter().map(name).collect();
            let inherits = if names.is_empty() { "" } else { "INHERITS" };
            writeln!(world.policy, "CREATE ROLE r{role} {inherits} {};", names.join(", ")).unwrap();
        }
        for schema in 0..rng.usize(1..3) {
            for table in 0..rng.usize(1..3) {
                let width = rng.usize(1..4);
                world.columns.extend((0..width).map(|column| [schema, table, column]));
                let columns: Vec<_> = (0..width).map(|column| format!("c{column} int4")).collect();
                write!(world.catalog, "s{schema}.t{schema}{table}({});", columns.join(", ")).unwrap();
            }
        }
        (0..rng.usize(1..14)).for_each(|_| world.add_update(rng));
        world
    }

    fn add_update(&mut self, rng: &mut Rng) {
        let object = rng.choice(&self.columns).unwrap()[..rng.usize(0..4)].to_vec();
        let access = rng.choice(LEAVES).filter(|_| rng.u8(..4) > 0).unwrap_or(Access::Write);
        let (is_grant, role) = (rng.u8(..5) < 3, rng.usize(..self.below.len()));
        let on = match object[..] {
            [] => "ON DATABASE app".to_owned(),
            [s] => format!("ON SCHEMA s{s}"),
            [s, t] => format!("ON s{s}.t{s}{t}"),
            [s, t, c, ..] => format!("(c{c}) ON s{s}.t{s}{t}"),
        };
        let (verb, to) = if is_grant { ("GRANT", "TO") } else { ("REVOKE", "FROM ONLY") };
        writeln!(self.policy, "{verb} {access} {on} {to} {};", name(role)).unwrap();
        self.updates.push(Update { is_grant, role, object, access });
    }

    fn space(&self) -> impl Iterator<Item = Triple> {
        (0..self.below.len())
            .flat_map(|role| self.columns.iter().flat_map(move |&it| LEAVES.map(|access| (role, it, access))))
    }

    /// A grant reaches what it implies. A revoke reaches what implies it, on every part of its object.
    fn reaches(&self, update: &Update, (role, column, access): Triple) -> bool {
        column.starts_with(&update.object)
            && match update.is_grant {
                true => self.below[role].contains(&update.role) && implies(update.access, access),
                false => {
                    self.below[update.role].contains(&role)
                        && (implies(access, update.access) || update.access == Access::Write)
                }
            }
    }

    fn explicit(&self) -> BTreeSet<Triple> {
        self.updates.iter().fold(BTreeSet::new(), |held, update| {
            let reached = self.space().filter(|&triple| self.reaches(update, triple)).collect();
            if update.is_grant { &held | &reached } else { &held - &reached }
        })
    }

    fn lazy(&self, triple: Triple) -> bool {
        self.updates.iter().rfind(|update| self.reaches(update, triple)).is_some_and(|update| update.is_grant)
    }
}

#[test]
fn the_explicit_set_the_antichain_and_the_lazy_sequence_agree() {
    let (mut held, mut refused) = (0, 0);
    for seed in 0..400 {
        let world = World::new(&mut Rng::with_seed(seed));
        let policy =
            expect(compile_on(&databases(&testing::contents(&world.catalog), &["app"]), &world.policy, Missing::Fail));
        let (database, explicit) = (app(&policy), world.explicit());
        let (antichain, subjects) = (database.antichain(), database.subjects());
        let above = |lower: &Authorization, upper: &Authorization| {
            subjects.is_member(upper.subject, lower.subject)
                && upper.object.enclosing(database.catalog()).any(|outer| outer == lower.object)
                && implies(lower.access, upper.access)
        };
        for triple @ (role, [s, t, column], access) in world.space() {
            let (subject, table) = (subjects.iter().nth(role).unwrap(), id(database, &format!("t{s}{t}")));
            let factor = pgverdict_policy::FactorId::ORDINARY;
            let right = Authorization { subject, factor, object: Object::Column(table, column), access };
            let answers = [
                world.lazy(triple),
                antichain.iter().any(|minimal| above(minimal, &right)),
                database.rights_of(subject).columns(table, access).is_some_and(|it| it.contains(column)),
                !database.reasons(&right).is_empty(),
            ];
            assert_eq!(answers, [explicit.contains(&triple); 4], "seed {seed}, {triple:?}:\n{}", world.policy);
            *(if answers[0] { &mut held } else { &mut refused }) += 1;
        }
        for (a, b) in antichain.iter().flat_map(|a| antichain.iter().map(move |b| (a, b))) {
            assert!(a == b || !above(a, b), "seed {seed}: {a:?} implies {b:?}\n{}", world.policy);
        }
    }
    assert!(held > 5000 && refused > 5000, "{held} held, {refused} refused");
}
