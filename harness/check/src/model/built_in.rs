//! The operations of the built-in data types.

use crate::operations;

operations! {
    /// An operation on a [`Set`](crate::Set).
    pub enum SetOp {
        /// Adds a key, and returns whether it was absent.
        Insert(Key),
        /// Removes a key, and returns whether it was present.
        Delete(Key),
        /// Returns whether a key is present.
        Contains(Key),
    }
}

operations! {
    /// An operation on a [`Map`](crate::Map).
    pub enum MapOp {
        /// Stores a value, and returns the one before or null.
        Put(Key, Item),
        /// Stores a value unless the key has one, and returns the one before or null.
        PutIfAbsent(Key, Item),
        /// Removes a key, and returns its value or null.
        Remove(Key),
        /// Returns a key's value or null.
        Get(Key),
        /// Returns whether a key is present.
        Contains(Key),
    }
}

operations! {
    /// An operation on a [`Queue`](crate::Queue).
    pub enum QueueOp {
        /// Adds an item at the back, and returns null.
        Enqueue(Item),
        /// Removes and returns the front item, or returns null.
        Dequeue,
        /// Returns whether there is no item.
        IsEmpty,
    }
}

operations! {
    /// An operation on a [`Memory`](crate::Memory).
    pub enum MemoryOp {
        /// Returns a cell's value.
        Read(Key),
        /// Stores a value, and returns null.
        Write(Key, Item),
        /// Stores the second value if the cell holds the first, and returns whether it did.
        Cas(Key, Number, Item),
    }
}
