//! Atomics, locks and epochs that txfuzz can simulate.
