//! Judges transactional histories against abstract data types.
