// Package engine is a persistent hash table of bytes, with transactions. It knows no Go
// types, no msgpack and no SQL.
//
// # Nouns
//
//   - A [Store] is an open folder.
//   - A [Space] is a handle on one key space: the raw one, or that of a named structure.
//   - The [Catalog] has the names. Records know a structure by a number, its namespace.
//   - A [Tx] is a transaction, which may read a snapshot. A Space may be in one.
//   - An [Operation] changes many keys of a structure through an [Editor]. [Read] and [Write] run it.
//
// # Parts
//
// Package datalog is the truth: every change is a record appended to it. Package
// index is a view of the log, from a key's hash to its newest record. Package vfs
// is the only way to the operating system. This package ties them together:
//
//	write.go       a change to one key, or a batch of them
//	commit.go      the one way in which keys change, and put.go its fast path
//	read.go        lookups, which take no lock (reader.go)
//	iterate.go     walks in the order of hashes (walker.go)
//	catalog.go     names, stored as keys like any other (definition.go, binding.go, draft.go, census.go)
//	tx.go          transactions, key by key (txkeys.go) or through operations (preview.go)
//	snapshots.go   what writers do for snapshots, and snapshot.go what their readers do
//	operation.go   operations, and their editor.go
//	derive.go      records that follow from keys, such as indexes, and view.go how they are read
//	expiry.go      removing the keys whose time is up
//	recover.go     loading the index, and replaying the log (replay.go)
//	checkpoint.go  syncing the log and saving the index
//	compact.go     moving live records out of wasteful files
//	backup.go, verify.go, repair.go
//
// # Guarantees
//
//  1. A write that has returned survives the death of the process.
//  2. After a power cut the store is a prefix of its commits, with all that were
//     synced.
//  3. Every operation is linearizable, and no reader sees part of a commit. A
//     walk is not one operation, but one for each entry, unless it is in a snapshot.
//  4. Every value that is handed out has passed its checksum, and its key was
//     compared in full.
//  5. A write that fails changes nothing. The exceptions are a failed sync and
//     a fault in the index, after which the write may or may not be there, and no
//     other is accepted.
//
// # Locks
//
// They are taken in this order. No user code runs under any of them.
//
//	lock                 guards
//	compactor.turn       the compactor's state; the right to retire files
//	Store.checkpointMu   the index file; the right to replace the index
//	Store.mu             the writer's lock: the log's tail, all changes to the index
//	datalog syncer turn  syncs, marks and the choice of active file
//	datalog Log.opening  the right to open a sealed file
//	datalog handles.mu   the descriptors of sealed files, in all stores
//	vfs ledger.mu        the count of mapped addresses, in all stores
//
// Before Store.mu, a writer may wait for a transaction that has priority (priority.go) or at
// the compactor's gate. Neither is a lock: they only hold back new writes.
//
// Readers take none, except to wait out a long commit or to finish a put. They can therefore hold a
// location whose file is being retired. Such a read fails or faults, and the
// reader looks the key up again.
package engine
