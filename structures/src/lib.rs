//! Transactional lists, skiplists, queues and memories.
