//! The calls that a subject's scenarios may hold.

use std::ops::Range;
use std::sync::Arc;

use txfuzz_check::{Object, Param, Signature};

use crate::scenario::Scenario;
use crate::scenario::probes::Probes;
use crate::scenario::transaction::Call;
use crate::style::Style;

/// A subject's objects and operations.
#[derive(Clone)]
pub struct Vocabulary {
    pub objects: Arc<[Object]>,
    pub style: Style,
    /// The keys that the subject can hold, if not all.
    pub keys: Option<Range<i64>>,
    /// Whether its calls are the jobs of a program, which reads itself back.
    pub is_program: bool,
    /// How each object is read back.
    pub(crate) probes: Arc<[Probes]>,
}

impl Vocabulary {
    pub fn new(objects: Arc<[Object]>, style: Style) -> Self {
        Self {
            probes: objects.iter().map(Probes::of).collect(),
            objects,
            style,
            keys: None,
            is_program: false,
        }
    }

    pub(crate) fn signature(&self, call: &Call) -> &Signature {
        &self.objects[usize::from(call.object)].signatures()[usize::from(call.operation)]
    }

    /// The arguments of `call` that play `role`.
    pub fn args(&self, call: &Call, role: Param) -> impl Iterator<Item = i64> {
        let roles = self.signature(call).params.iter().zip(call.args());
        roles
            .filter(move |&(&param, _)| param == role)
            .map(|(_, &arg)| arg)
    }

    pub fn args_mut<'c>(
        &self,
        call: &'c mut Call,
        role: Param,
    ) -> impl Iterator<Item = &'c mut i64> + use<'c> {
        let roles = self.signature(call).params.iter().zip(call.args_mut());
        roles
            .filter(move |&(&param, _)| param == role)
            .map(|(_, arg)| arg)
    }

    pub fn has_keys(&self, object: usize) -> bool {
        let mut signatures = self.objects[object].signatures().iter();
        signatures.any(|signature| signature.params.contains(&Param::Key))
    }

    /// The first `count` keys, or as many as the subject has.
    pub fn first_keys(&self, count: usize) -> Range<i64> {
        let all = self.keys.clone().unwrap_or(1..i64::MAX);
        all.start..all.end.min(all.start.saturating_add(count as i64))
    }

    /// Gives every write a value of its own, so that a read tells which write it saw.
    pub fn renumber_items(&self, scenario: &mut Scenario) {
        let items = scenario
            .calls_mut()
            .flat_map(|call| self.args_mut(call, Param::Item));
        for (item, unique) in items.zip(Self::FIRST_ITEM..) {
            *item = unique;
        }
    }

    /// The same, but a value that is unique already stays, since a `cas` may expect it.
    pub fn make_items_unique(&self, scenario: &mut Scenario) {
        let mut taken = 0_u128;
        for item in scenario
            .calls_mut()
            .flat_map(|call| self.args_mut(call, Param::Item))
        {
            let own = u32::try_from(item.wrapping_sub(Self::FIRST_ITEM)).ok();
            let is_free = |&bit: &u32| bit < u128::BITS && taken >> bit & 1 == 0;
            let bit = own
                .filter(is_free)
                .unwrap_or(taken.trailing_ones().min(u128::BITS - 1));
            taken |= 1 << bit;
            *item = Self::FIRST_ITEM + i64::from(bit);
        }
    }

    /// Above the usual keys, so that nobody takes one for the other.
    pub(crate) const FIRST_ITEM: i64 = 11;
}
