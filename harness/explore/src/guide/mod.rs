//! Coverage guidance.

mod reschedule;

pub(crate) use reschedule::Rescheduler;
