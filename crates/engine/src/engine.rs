//! The way in: a statement's shape is looked up and its guard run, or else it is bound and proven.

use std::sync::Arc;

use pgverdict_catalog::{Catalog, RelationId, TypeId};
use pgverdict_policy::{Access, DatabasePolicy, Diagnostic};
use pgverdict_sql::value::{Encoding, Locale, Raw};
use pgverdict_sql::{Environment, ParameterType, Scan, Scanned};

use crate::cache::{Cache, Held, Key, Variant};
use crate::grants::Grants;
use crate::guard::{Inputs, Oracle};
use crate::reason::{Denial, Reason};
use crate::statement::{Action, Argument, Case, Outcome, settings};
use crate::verdict::Particulars;
use crate::{
    CacheStats, Context, Effect, Explanation, Limits, Listing, Memo, Permit, Prepared, Probe, Refusal, Subject,
    ValueOrigin, Verdict,
};

/// The most bind parameters that the protocol can carry.
const MOST_PARAMETERS: usize = u16::MAX as usize;

/// One database's catalog, policy and verdict cache. Immutable; replaced whole.
pub struct Engine {
    grants: Grants,
    limits: Limits,
    cache: Cache,
}

/// One question to the engine.
#[derive(Clone, Copy)]
struct Request<'r> {
    statement: Scanned<'r>,
    types: &'r [ParameterType],
    inputs: Inputs<'r>,
    context: &'r Context<'r>,
    effort: Effort,
    preparing: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Effort {
    /// Give up unless the cache has an allowing verdict.
    Lookup,
    Prove,
    Explain,
}

/// `Err(None)` is a lookup that gave up.
type Answer<T> = Result<T, Option<Refusal>>;

impl Engine {
    pub fn new(policy: Arc<DatabasePolicy>, limits: Limits) -> Self {
        Self { grants: Grants::new(policy, limits), limits, cache: Cache::new(limits.cache_bytes) }
    }

    pub fn policy(&self) -> &Arc<DatabasePolicy> {
        &self.grants.policy
    }

    pub fn catalog(&self) -> &Arc<Catalog> {
        self.policy().catalog()
    }

    /// Views, rules and constraints that proofs can use only in part.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.grants.warnings
    }

    /// A user or role, with further roles from a token. `None` if one of the names is unknown.
    pub fn subject(&self, name: &str, roles: &[String]) -> Option<Subject> {
        let mut subject = Subject { rights: self.policy().rights(name, roles)?, parameters: Vec::new() };
        self.policy().attributes(name).into_iter().flatten().for_each(|(name, value)| subject.set(name, Some(value)));
        subject.set("current_user", Some(name));
        Some(subject)
    }

    /// The verdict, if the cache has it. Quick, and free of allocation unless there is a probe or an effect.
    pub fn cached(&self, statement: Scanned<'_>, context: &Context<'_>, memo: &mut Memo) -> Option<Permit> {
        self.run(&Request::new(statement, context, Effort::Lookup), memo).ok()
    }

    /// The verdict, from the cache or else by a proof, which may be slow and needs [`STACK_BYTES`](crate::STACK_BYTES).
    pub fn judge(&self, statement: Scanned<'_>, context: &Context<'_>, memo: &mut Memo) -> Verdict {
        self.settled(self.run(&Request::new(statement, context, Effort::Prove), memo))
    }

    /// As [`Self::prepare`], if the cache knows the shape.
    pub fn cached_prepare(
        &self,
        text: &str,
        types: &[TypeId],
        context: &Context<'_>,
        memo: &mut Memo,
    ) -> Option<Prepared> {
        self.parse(text, types, context, Effort::Lookup, memo).ok()
    }

    /// Checks what does not depend on values, for a Parse message. A type of 0 is left to the server.
    pub fn prepare(
        &self,
        text: &str,
        types: &[TypeId],
        context: &Context<'_>,
        memo: &mut Memo,
    ) -> Result<Prepared, Refusal> {
        self.settled(self.parse(text, types, context, Effort::Prove, memo))
    }

    /// As [`Self::cached`], for a Bind message.
    pub fn cached_bind(
        &self,
        prepared: &Prepared,
        arguments: &[Raw<'_>],
        context: &Context<'_>,
        memo: &mut Memo,
    ) -> Option<Permit> {
        self.execute(prepared, (arguments, &[]), context, Effort::Lookup, memo).ok()
    }

    /// As [`Self::judge`], for a Bind message.
    pub fn bind(&self, prepared: &Prepared, arguments: &[Raw<'_>], context: &Context<'_>, memo: &mut Memo) -> Verdict {
        self.settled(self.execute(prepared, (arguments, &[]), context, Effort::Prove, memo))
    }

    /// Proves afresh, past the cache, and tells how.
    pub fn explain(&self, statement: Scanned<'_>, context: &Context<'_>) -> Explanation {
        let verdict = self.settled(self.run(&Request::new(statement, context, Effort::Explain), &mut Memo::default()));
        Explanation {
            proof: verdict.as_ref().map(|permit| permit.outcome().steps.clone()).unwrap_or_default(),
            verdict,
        }
    }

    /// Whether the subject may give a setting this value (`None`: its default), as in a startup packet.
    pub fn judge_setting(&self, subject: &Subject, name: &str, value: Option<&str>) -> Result<(), Refusal> {
        self.setting(subject, &name.to_ascii_lowercase(), value).map(drop)
    }

    /// Whether the subject may read this column in every row, so that an error may quote it.
    pub fn shows_column(&self, subject: &Subject, relation: RelationId, column: usize) -> bool {
        subject.rights.columns(relation, Access::Select).is_some_and(|granted| granted.contains(column))
            && subject.rights.missing_factor(relation, Access::Select, &[column].into_iter().collect()).is_none()
    }

    /// What `SHOW pgverdict.permissions` lists.
    pub fn permissions(&self, subject: &Subject) -> Vec<Listing> {
        crate::listing::of(&self.grants, &subject.rights)
    }

    pub fn cache_stats(&self) -> CacheStats {
        self.cache.stats()
    }

    fn settled<T>(&self, answer: Answer<T>) -> Result<T, Refusal> {
        answer.map_err(|refusal| refusal.unwrap_or_else(|| self.refusal(Reason::Uncovered)))
    }

    fn refusal(&self, denial: impl Into<Denial>) -> Refusal {
        denial.into().refusal(self.catalog(), &Inputs::default())
    }

    fn parse(
        &self,
        text: &str,
        types: &[TypeId],
        context: &Context<'_>,
        effort: Effort,
        memo: &mut Memo,
    ) -> Answer<Prepared> {
        let mut scan = Scan::default();
        scan.read(text).map_err(Refusal::from)?;
        if scan.len() > 1 {
            let message = "cannot insert multiple commands into a prepared statement".into();
            return Err(Some(Refusal { code: "42601", message, detail: None, hint: None, span: None }));
        }
        let types: Vec<_> = types
            .iter()
            .map(|&ty| if ty.0 == 0 { ParameterType::Inferred } else { ParameterType::Known(ty) })
            .collect();
        let (checked, settings) = match scan.statement(text, 0) {
            Some(statement) => {
                let request = Request { types: &types, preparing: true, ..Request::new(statement, context, effort) };
                let checked = self.variant(&request, memo)?.0.clone();
                let settings = checked.outcome.action.named_settings(&request.inputs);
                (checked, settings)
            }
            None => Default::default(),
        };
        Ok(Prepared { text: text.into(), scan, checked, settings })
    }

    /// With the arguments come the places of those whose values are not known.
    fn execute(
        &self,
        prepared: &Prepared,
        (arguments, unknown): (&[Raw<'_>], &[usize]),
        context: &Context<'_>,
        effort: Effort,
        memo: &mut Memo,
    ) -> Answer<Permit> {
        let Some(statement) = prepared.statement() else {
            return Ok(Permit { held: Arc::new(Held(prepared.checked.clone())), particulars: None });
        };
        let request = Request::new(statement, context, effort);
        self.run(
            &Request { types: prepared.types(), inputs: Inputs { arguments, unknown, ..request.inputs }, ..request },
            memo,
        )
    }

    fn run(&self, request: &Request<'_>, memo: &mut Memo) -> Answer<Permit> {
        let held = self.variant(request, memo)?;
        let outcome = &held.0.outcome;
        let particulars = match &outcome.action {
            Action::None | Action::Fixed(_) if outcome.evidence.is_none() => {
                return Ok(Permit { held, particulars: None });
            }
            Action::None | Action::Fixed(_) => {
                Particulars { probe: self.probe(outcome, &request.inputs)?, ..Particulars::default() }
            }
            Action::Set { .. } | Action::SetConfig(_) => self.settings(&outcome.action, request)?,
            Action::Prepare { name, types, body } => {
                let text = request.statement.text().get(body.start..body.end).unwrap_or_default();
                let moved = |span: pgverdict_sql::Span| pgverdict_sql::Span {
                    start: span.start + body.start,
                    end: span.end + body.start,
                };
                let statement = self.parse(text, types, request.context, request.effort, memo);
                let statement = statement
                    .map_err(|refusal| refusal.map(|refusal| Refusal { span: refusal.span.map(moved), ..refusal }))?;
                Particulars {
                    effects: vec![Effect::Prepare { name: name.clone(), statement: statement.into() }],
                    ..Particulars::default()
                }
            }
            Action::Execute { name, arguments } => return self.execute_by_name(name, arguments, request, memo, &held),
        };
        Ok(Permit { held, particulars: Some(particulars.into()) })
    }

    fn variant(&self, request: &Request<'_>, memo: &mut Memo) -> Answer<Arc<Held>> {
        let Request { statement, types, context, preparing, .. } = *request;
        let key =
            Key { rights: context.subject.rights.id(), path: context.path, types, shape: statement.shape(), preparing };
        let known = (request.effort != Effort::Explain).then(|| self.cache.get(key, &request.inputs, memo)).flatten();
        match (known, request.effort) {
            (Some(held), _) => Ok(held),
            (None, Effort::Lookup) => Err(None),
            (None, _) => {
                let variant = Arc::new(self.prove(request)?);
                // Places in one text are not those of another of its shape.
                let has_places =
                    variant.outcome.substitute.is_some() || matches!(variant.outcome.action, Action::Prepare { .. });
                if request.effort == Effort::Prove && !has_places {
                    self.cache.insert(key, variant.clone());
                }
                Ok(Arc::new(Held(variant)))
            }
        }
    }

    fn prove(&self, request: &Request<'_>) -> Result<Variant, Refusal> {
        self.cache.count_proof();
        let (Request { inputs, context, .. }, policy) = (*request, self.policy());
        let rights = &context.subject.rights;
        let named_view = |name: &str| {
            let id =
                policy.view_named(name).filter(|id| rights.is_admin() || rights.views().binary_search(id).is_ok())?;
            Some((id, &policy.view(id)?.query))
        };
        let environment = Environment {
            catalog: self.catalog(),
            path: context.path,
            named_view: &named_view,
            max_depth: self.limits.nesting,
        };
        let oracle = Oracle::new(inputs, self.limits.proof_steps);
        let bound = match pgverdict_sql::bind(request.statement, request.types, &environment) {
            Ok(bound) => bound,
            Err(_) if rights.is_admin() => return Ok(unread(request.types)),
            Err(error) => return Err(self.unbound(error, request)),
        };
        let explain = request.effort == Effort::Explain;
        let case = Case {
            grants: &self.grants,
            rights,
            path: context.path,
            inputs,
            oracle: &oracle,
            limits: self.limits,
            explain,
            preparing: request.preparing,
        };
        let outcome = case.judge(&bound).map_err(|denial| denial.refusal(self.catalog(), &inputs))?;
        let parameters = if request.preparing { bound.parameters.clone() } else { Vec::new() };
        Ok(Variant { guard: oracle.into_guard(), outcome, parameters })
    }

    /// A view that is not the subject's is refused as a table would be, without a word on its columns.
    fn unbound(&self, error: pgverdict_sql::Error, request: &Request<'_>) -> Refusal {
        let written = error.span.and_then(|span| Some((span, request.statement.text().get(span.start..span.end)?)));
        let name = written.map(|(span, name)| {
            (span, name.strip_prefix('"').map_or_else(|| name.to_lowercase(), |name| name.trim_end_matches('"').into()))
        });
        match name.filter(|(_, name)| error.code == "42P01" && self.policy().view_named(name).is_some()) {
            Some((span, name)) => self.refusal(Reason::View(name).at(span)),
            None => error.into(),
        }
    }

    fn probe(&self, outcome: &Outcome, inputs: &Inputs<'_>) -> Result<Option<Probe>, Refusal> {
        let refusal = outcome
            .doubt
            .as_ref()
            .map_or_else(|| self.refusal(Reason::Uncovered), |doubt| doubt.refusal(self.catalog(), inputs));
        match outcome.evidence.render(inputs).filter(|(_, values)| values.len() <= MOST_PARAMETERS) {
            Some((Some(condition), values)) => {
                Ok(Some(Probe { condition: condition.into(), values, locks: outcome.locks, refusal }))
            }
            Some((None, _)) => Ok(None),
            None => Err(refusal),
        }
    }

    fn settings(&self, action: &Action, request: &Request<'_>) -> Result<Particulars, Refusal> {
        let mut particulars = Particulars::default();
        for effect in action.settings(&request.inputs) {
            let effect =
                effect.ok_or_else(|| self.refusal(Reason::Unsupported("this way of giving a setting".into())))?;
            if let Effect::Set { name, value, .. } = &effect {
                particulars.unchecked |= self.setting(request.context.subject, name, value.as_deref())?;
            }
            particulars.effects.push(effect);
        }
        Ok(particulars)
    }

    /// Tells whether it passes only by ADMIN.
    fn setting(&self, subject: &Subject, name: &str, value: Option<&str>) -> Result<bool, Refusal> {
        match settings::check(name, value, &subject.rights, self.catalog()) {
            Ok(()) => Ok(false),
            Err(_) if subject.rights.is_admin() && settings::admin_may(name) => Ok(true),
            Err(denial) => Err(self.refusal(denial)),
        }
    }

    /// SQL's EXECUTE has the verdict of its statement, on the values that it passes.
    fn execute_by_name(
        &self,
        name: &str,
        arguments: &[Argument],
        request: &Request<'_>,
        memo: &mut Memo,
        own: &Arc<Held>,
    ) -> Answer<Permit> {
        let Some(prepared) = (request.context.prepared)(name) else {
            if request.context.subject.rights.is_admin() {
                return Ok(Permit { held: Arc::new(Held(unread(&[]).into())), particulars: None });
            }
            let message = format!("prepared statement \"{name}\" does not exist");
            return Err(Some(Refusal { code: "26000", message, detail: None, hint: None, span: None }));
        };
        // What an argument wrote would be missing from the statement's own verdict.
        let writes = own.0.outcome.writes && !own.0.outcome.unchecked;
        // A Parse can prepare what PREPARE cannot. Run this way, a COMMIT takes effect later than it says.
        let is_preparable = matches!(prepared.checked.outcome.action, Action::None | Action::SetConfig(_));
        if writes || !is_preparable || prepared.substitute().is_some() {
            return Err(Some(self.refusal(Reason::Unsupported("EXECUTE of this statement".into()))));
        }
        let passed = arguments
            .iter()
            .zip(prepared.types())
            .map(|(argument, &ty)| argument.passed_as(ty, &request.inputs, self.catalog()));
        let passed: Vec<_> = passed.collect();
        let unknown: Vec<usize> =
            passed.iter().enumerate().filter(|(_, value)| value.is_none()).map(|(index, _)| index).collect();
        let raw: Vec<_> = passed
            .iter()
            .map(|value| value.as_ref().and_then(Option::as_ref).map_or(Raw::Null, |text| Raw::Text(text.as_bytes())))
            .collect();
        let context =
            Context { locale: Locale { encoding: Encoding::Utf8, ..request.context.locale }, ..*request.context };
        let answer = self.execute(&prepared, (&raw, &unknown), &context, request.effort, memo);
        let mut permit = answer.map_err(|refusal| refusal.map(|refusal| Refusal { span: None, ..refusal }))?;
        if permit.substitute().is_some() {
            return Err(Some(self.refusal(Reason::Unsupported("EXECUTE of this statement".into()))));
        }
        if let Some(particulars) = &mut permit.particulars {
            for effect in &mut particulars.effects {
                if let Effect::Set { origin, .. } = effect {
                    *origin = ValueOrigin::Other;
                }
            }
        }
        Ok(permit)
    }
}

impl<'r> Request<'r> {
    fn new(statement: Scanned<'r>, context: &'r Context<'r>, effort: Effort) -> Self {
        let inputs = Inputs {
            statement: Some(statement),
            arguments: &[],
            unknown: &[],
            subject: Some(context.subject),
            locale: context.locale,
        };
        Self { statement, types: &[], inputs, context, effort, preparing: false }
    }
}

/// An administrator's statement that could not be bound. The server will say what it makes of it.
fn unread(types: &[ParameterType]) -> Variant {
    let fixed = |&ty: &ParameterType| if ty == ParameterType::Inferred { ParameterType::Uncertain } else { ty };
    let outcome = Outcome { unchecked: true, permissions: vec!["ADMIN".into()], ..Outcome::default() };
    Variant { outcome, parameters: types.iter().map(fixed).collect(), ..Variant::default() }
}
