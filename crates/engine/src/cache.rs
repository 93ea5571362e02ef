//! Verdicts by statement shape: a shared cache of bounded size, and each session's memo in front of it.
//!
//! Only allowed statements are kept. A refusal is worked out afresh, as it speaks of one text and one subject.

use std::hash::BuildHasher;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64, AtomicUsize};

use dashmap::DashMap;
use foldhash::fast::RandomState;
use pgverdict_sql::{ParameterType, SearchPath};

use crate::guard::{Guard, Inputs};
use crate::statement::Outcome;

/// How many proofs of one shape are kept, for values that pass different guards.
const MOST_VARIANTS: usize = 32;
/// A hit earns an entry one more eviction sweep to survive, up to this many.
const MOST_CREDIT: u8 = 3;
const MEMO_SLOTS: usize = 32;
/// A memo keeps an entry alive past its eviction, so it takes only small ones.
const LARGEST_MEMO_ENTRY: usize = 32 << 10;
/// What an entry costs besides its text and guards: its headers, its slot in the table, and the allocator's rounding.
const ENTRY_OVERHEAD: usize = 256;

/// What the cache holds, and how it has fared.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CacheStats {
    pub entries: usize,
    pub bytes: usize,
    /// Proofs run, which is the number of misses.
    pub proofs: u64,
    pub evictions: u64,
}

#[derive(Clone, Copy)]
pub(crate) struct Key<'k> {
    pub(crate) rights: u32,
    pub(crate) path: &'k Arc<SearchPath>,
    pub(crate) types: &'k [ParameterType],
    pub(crate) shape: &'k [u8],
    /// The verdict is on preparing the statement, not on running it.
    pub(crate) preparing: bool,
}

/// One proof.
#[derive(Debug, Default)]
pub(crate) struct Variant {
    pub(crate) guard: Guard,
    pub(crate) outcome: Outcome,
    /// The types of the statement's parameters, if it is being prepared.
    pub(crate) parameters: Vec<ParameterType>,
}

/// A session's own handle on a variant. Counting references to it writes nothing that other sessions read.
#[derive(Debug)]
pub(crate) struct Held(pub(crate) Arc<Variant>);

#[derive(Debug)]
struct Entry {
    rights: u32,
    path: Arc<SearchPath>,
    types: Box<[ParameterType]>,
    shape: Box<[u8]>,
    preparing: bool,
    variants: Vec<Arc<Variant>>,
    bytes: usize,
    credit: AtomicU8,
}

pub(crate) struct Cache {
    /// Tells this cache's entries in a memo from those of the engine that it replaced.
    id: u64,
    hasher: RandomState,
    entries: DashMap<u64, Arc<Entry>, RandomState>,
    limit: usize,
    bytes: AtomicUsize,
    sweeping: AtomicBool,
    proofs: AtomicU64,
    evictions: AtomicU64,
}

/// One session's most recent cache entries. A hit in it takes no lock and writes nothing that is shared.
#[derive(Debug, Default)]
pub struct Memo {
    cache: u64,
    slots: Vec<Option<Slot>>,
}

#[derive(Debug)]
struct Slot {
    entry: Arc<Entry>,
    /// The session's own copy of the entry's path.
    path: Arc<SearchPath>,
    variants: Box<[Arc<Held>]>,
}

impl Cache {
    pub(crate) fn new(limit: usize) -> Self {
        static NEXT_ID: AtomicU64 = AtomicU64::new(1);
        let (hasher, entries, bytes, sweeping, proofs, evictions) = Default::default();
        Self { id: NEXT_ID.fetch_add(1, Relaxed), hasher, entries, limit, bytes, sweeping, proofs, evictions }
    }

    /// The kept proof whose guard these values pass.
    pub(crate) fn get(&self, key: Key<'_>, inputs: &Inputs<'_>, memo: &mut Memo) -> Option<Arc<Held>> {
        let shape = self.hasher.hash_one((key.shape, key.preparing));
        if memo.cache != self.id {
            *memo = Memo { cache: self.id, slots: std::iter::repeat_with(|| None).take(MEMO_SLOTS).collect() };
        }
        let slot = memo.slots.get_mut(shape as usize % MEMO_SLOTS)?;
        let recent = slot.as_ref().filter(|slot| Arc::ptr_eq(&slot.path, key.path) && slot.entry.has_statement(key));
        if let Some(held) = recent.and_then(|slot| slot.find(inputs)) {
            return Some(held);
        }
        let entry = self
            .entries
            .get(&self.hash(shape, key))
            .map(|entry| Arc::clone(&entry))
            .filter(|entry| entry.has_key(key))?;
        let variants = entry.variants.iter().map(|variant| Arc::new(Held(variant.clone()))).collect();
        let shared = Slot { entry, path: key.path.clone(), variants };
        let held = shared.find(inputs);
        if shared.entry.bytes <= LARGEST_MEMO_ENTRY {
            *slot = Some(shared);
        }
        held
    }

    pub(crate) fn count_proof(&self) {
        self.proofs.fetch_add(1, Relaxed);
    }

    pub(crate) fn insert(&self, key: Key<'_>, variant: Arc<Variant>) {
        let hash = self.hash(self.hasher.hash_one((key.shape, key.preparing)), key);
        let earlier = self.entries.get(&hash).map(|entry| Arc::clone(&entry)).filter(|entry| entry.has_key(key));
        let kept = earlier.iter().flat_map(|entry| &entry.variants).filter(|kept| kept.guard != variant.guard);
        let variants: Vec<_> = [&variant].into_iter().chain(kept).take(MOST_VARIANTS).cloned().collect();
        let path = key.path.0.iter().map(|schema| size_of::<String>() + schema.len()).sum::<usize>();
        let bytes = ENTRY_OVERHEAD
            + path
            + key.shape.len()
            + size_of_val(key.types)
            + variants.iter().map(|kept| kept.bytes()).sum::<usize>();
        // One statement must not flush the cache for all others.
        if bytes > self.limit / 4 {
            return;
        }
        let credit = AtomicU8::new(earlier.map_or(0, |entry| entry.credit.load(Relaxed)));
        let (rights, path, preparing) = (key.rights, key.path.clone(), key.preparing);
        let entry = Entry {
            rights,
            path,
            types: key.types.into(),
            shape: key.shape.into(),
            preparing,
            variants,
            bytes,
            credit,
        };
        if self.bytes.load(Relaxed) + bytes > self.limit && !self.sweep() {
            return;
        }
        self.bytes.fetch_add(bytes, Relaxed);
        if let Some(replaced) = self.entries.insert(hash, Arc::new(entry)) {
            self.bytes.fetch_sub(replaced.bytes, Relaxed);
        }
    }

    /// Frees a quarter of the cache, taking first the entries that have had no hit. False if another thread is at it.
    fn sweep(&self) -> bool {
        if self.sweeping.swap(true, Relaxed) {
            return false;
        }
        let is_full = || self.bytes.load(Relaxed) > self.limit - self.limit / 4;
        for _ in (0..=MOST_CREDIT).take_while(|_| is_full()) {
            self.entries.retain(|_, entry| {
                let spent = entry.credit.fetch_update(Relaxed, Relaxed, |credit| credit.checked_sub(1)).is_err();
                let evict = spent && is_full();
                if evict {
                    self.bytes.fetch_sub(entry.bytes, Relaxed);
                    self.evictions.fetch_add(1, Relaxed);
                }
                !evict
            });
        }
        self.sweeping.store(false, Relaxed);
        !is_full()
    }

    fn hash(&self, shape: u64, key: Key<'_>) -> u64 {
        self.hasher.hash_one((shape, key.rights, key.path, key.types))
    }

    pub(crate) fn stats(&self) -> CacheStats {
        let (proofs, evictions) = (self.proofs.load(Relaxed), self.evictions.load(Relaxed));
        CacheStats { entries: self.entries.len(), bytes: self.bytes.load(Relaxed), proofs, evictions }
    }
}

impl Entry {
    fn has_statement(&self, key: Key<'_>) -> bool {
        self.rights == key.rights
            && self.preparing == key.preparing
            && *self.shape == *key.shape
            && *self.types == *key.types
    }

    fn has_key(&self, key: Key<'_>) -> bool {
        self.has_statement(key) && self.path == *key.path
    }
}

impl Slot {
    fn find(&self, inputs: &Inputs<'_>) -> Option<Arc<Held>> {
        let held = self.variants.iter().find(|held| held.0.guard.passes(inputs, &[]))?;
        let credit = self.entry.credit.load(Relaxed);
        if credit < MOST_CREDIT {
            self.entry.credit.store(credit + 1, Relaxed);
        }
        Some(held.clone())
    }
}

impl Variant {
    fn bytes(&self) -> usize {
        let Outcome { evidence, doubt, permissions, action, .. } = &self.outcome;
        let names = permissions.iter().map(|name| 2 * size_of::<String>() + name.len()).sum::<usize>();
        let hint = doubt.iter().flat_map(|doubt| &doubt.hint).map(|hint| hint.bytes()).sum::<usize>();
        size_of::<Self>()
            + self.guard.bytes()
            + evidence.bytes()
            + action.bytes()
            + names
            + hint
            + size_of_val(&*self.parameters)
    }
}
