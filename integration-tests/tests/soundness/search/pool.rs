//! Databases, in buckets by what the subject sees of them.

use fastrand::Rng;

use super::World;
use super::change::change;
use super::plant::plant;
use super::world::Sight;
use crate::model::{Database, Evaluator, MAX_TABLES, Query, Runner, TableSet, digest, mix};

/// How many walks to take, and how many edits in each.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    pub walks: usize,
    pub steps: usize,
}

pub struct Pool {
    members: Vec<Member>,
    /// Positions in `members`. All in one bucket agree on the views.
    buckets: Vec<Vec<usize>>,
}

#[derive(Clone, Copy)]
struct Member {
    database: Database,
    sight: Sight,
    /// A digest of each table.
    contents: [u64; MAX_TABLES],
}

impl Pool {
    /// Each walk starts from rows that one of `targets` finds, and mostly keeps to databases that look the same.
    /// Every database that it meets on the way is kept, since two of those may agree with each other too.
    pub fn around(world: &World<'_>, targets: &[&Query], effort: Effort, rng: &mut Rng) -> Self {
        let blank = Member { database: Database::EMPTY, sight: Sight::default(), contents: [0; MAX_TABLES] };
        let mut members = vec![blank.followed_by(Database::EMPTY, world)];
        let occurrences: Vec<_> = targets.iter().map(|target| target.occurrences()).collect();
        for _ in 0..effort.walks {
            let chosen = rng.usize(..targets.len());
            let mut here = blank.followed_by(start(world, targets[chosen], rng), world);
            members.push(here);
            for _ in 0..effort.steps {
                let mut database = here.database;
                if step(world, targets[chosen], &occurrences[chosen], &mut database, rng) {
                    let next = here.followed_by(database, world);
                    members.push(next);
                    if rng.u8(..100) < if next.sight == here.sight { 40 } else { 6 } {
                        here = next;
                    }
                }
            }
        }
        Self::sorted(members)
    }

    fn sorted(members: Vec<Member>) -> Self {
        let key = |(position, member): (usize, &Member)| {
            (member.sight.into_iter().fold(0, mix), member.digest(TableSet::MAX), position)
        };
        let mut keys: Vec<_> = members.iter().enumerate().map(key).collect();
        keys.sort_unstable();
        keys.dedup_by_key(|key| key.1);
        let buckets = keys.chunk_by(|a, b| a.0 == b.0).map(|bucket| bucket.iter().map(|key| key.2).collect());
        Self { buckets: buckets.collect(), members }
    }

    pub fn databases(&self) -> impl Iterator<Item = &Database> {
        self.buckets.iter().flatten().map(|&position| &self.members[position].database)
    }

    /// From each bucket that has them, two databases in which the statement has different answers.
    pub fn splits<'a>(&'a self, runner: &'a Runner<'_>) -> impl Iterator<Item = [&'a Database; 2]> {
        self.buckets.iter().filter_map(|bucket| {
            let first = &self.members[bucket[0]];
            let (mut seen, mut answer) = (vec![first.digest(runner.tables)], None);
            let other = bucket[1..].iter().map(|&position| &self.members[position]).find(|other| {
                let read = other.digest(runner.tables);
                !seen.contains(&read) && {
                    seen.push(read);
                    *answer.get_or_insert_with(|| runner.answer(&first.database)) != runner.answer(&other.database)
                }
            });
            Some([&first.database, &other?.database])
        })
    }

    /// From each bucket of several databases, two of them.
    pub fn lookalikes(&self) -> impl Iterator<Item = [&Database; 2]> {
        let several = self.buckets.iter().filter(|bucket| bucket.len() > 1);
        several.map(|bucket| [0, bucket.len() - 1].map(|at| &self.members[bucket[at]].database))
    }
}

impl Member {
    fn followed_by(&self, mut database: Database, world: &World<'_>) -> Self {
        let mut contents = self.contents;
        for (index, table) in world.schema.tables.iter().enumerate() {
            if database.changed & 1 << index != 0 {
                contents[index] = digest(database.rows(index), table.columns.len());
            }
        }
        let sight = world.see(&database, self.sight);
        database.changed = 0;
        Self { database, sight, contents }
    }

    fn digest(&self, tables: TableSet) -> u64 {
        let (mut hash, mut index) = (0, 0);
        while index < MAX_TABLES {
            hash = mix(hash, if tables & 1 << index == 0 { 0 } else { self.contents[index] });
            index += 1;
        }
        hash
    }
}

fn start(world: &World<'_>, target: &Query, rng: &mut Rng) -> Database {
    let mut database = Database::EMPTY;
    for round in 0..[1, 1, 2, 2, 3][rng.usize(..5)] {
        let view = rng.choice(&world.views).filter(|_| round > 0 && rng.bool());
        let before = database;
        for _ in 0..3 {
            let mut grown = before;
            plant(world, view.map_or(target, |view| &view.query), &mut grown, rng);
            if world.repair(&mut grown, rng) {
                database = grown;
                if round > 0 || !Evaluator::new(&grown, world.policy.parameters).query(target).is_empty() {
                    break;
                }
            }
        }
    }
    database
}

/// False if the edit could not be made to satisfy the constraints.
fn step(
    world: &World<'_>,
    target: &Query,
    occurrences: &[(usize, usize)],
    database: &mut Database,
    rng: &mut Rng,
) -> bool {
    if rng.u8(..16) == 0 {
        plant(world, target, database, rng);
    } else {
        for _ in 0..[1, 1, 1, 1, 2, 2, 3][rng.usize(..7)] {
            let read = occurrences[rng.usize(..occurrences.len())].1;
            let table = if rng.u8(..4) == 0 { rng.usize(..world.schema.tables.len()) } else { read };
            change(world, database, table, rng);
        }
    }
    world.repair(database, rng)
}
