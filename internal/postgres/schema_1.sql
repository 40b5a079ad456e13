-- Version 1 of the schema. It is a stored format: a change goes into the file of the next version.
--
-- Names, keys and values are bytea, since text takes no NUL. Times are Unix nanoseconds on the server's
-- clock, or zero. A key may be too long for a B-tree, so its SHA-256, the digest, stands for it there.
--
-- A table's second index is partial even where the condition always holds. That keeps the
-- planner from choosing it for a lookup by primary key, which it may when the table is small.

create table {s}.candy_store (
	is_single boolean primary key default true check (is_single),
	format bigint not null,
	catalog_version bigint not null default 0
);
insert into {s}.candy_store (format) values (1);

create sequence {s}.structure_ids start 2 maxvalue 2147483647;
create sequence {s}.job_ids;
create sequence {s}.numbers; -- for places in an order

create table {s}.structures (
	id bigint primary key,
	name bytea unique, -- null for an import that is under way
	name_hash bigint not null, -- the same for names that differ only in case
	version bigint not null default 1,
	is_numbered boolean not null default false,
	kind text not null default '',
	key_format bytea not null default '',
	key_fields bytea not null default '',
	schema bytea not null default '',
	indexes bytea not null default '',
	rules bytea not null default '',
	created timestamptz not null default now(),
	reserved_by bigint not null default 0,
	reserved_until bigint not null default 0
);
create index structures_by_hash on {s}.structures (name_hash);
insert into {s}.structures (id, name, name_hash) values (1, '', 0); -- the raw keys

-- Each write starts with this. It takes locks, and then checks that some structures are as the writer knows them.
create function {s}.enter(locks bigint[], is_exclusive boolean[], ids bigint[], versions bigint[]) returns void
language plpgsql as $$
declare
	ignored text; -- An assignment runs without the executor, and so is faster than perform.
begin
	for i in 1 .. cardinality(locks) loop
		if is_exclusive[i] then
			ignored := pg_catalog.pg_advisory_xact_lock(locks[i]);
		else
			ignored := pg_catalog.pg_advisory_xact_lock_shared(locks[i]);
		end if;
	end loop;
	for i in 1 .. cardinality(ids) loop
		perform from {s}.structures where id = ids[i] and version = versions[i];
		if not found then
			raise exception 'structure % has changed', ids[i] using errcode = 'CD001';
		end if;
	end loop;
end
$$;

create table {s}.rows (
	structure bigint not null,
	digest bytea not null,
	key bytea not null,
	value bytea not null,
	primary key (structure, digest)
);

-- An entry is head || tail. One of a unique index has only the values, without the row's key.
create table {s}.index_entries (
	index bigint not null, -- the structure in the upper half, and the index's ID in the lower
	head bytea not null, -- up to 512 bytes; empty for a row that an unfinished index could not take
	tie bytea not null, -- the digest of a tail, or with an empty head the owner; otherwise empty
	tail bytea not null,
	structure bigint not null,
	owner bytea not null, -- the row's digest
	primary key (index, head, tie)
);
create index index_entries_by_owner on {s}.index_entries (structure, owner);

create table {s}.sequences (
	structure bigint primary key,
	last bigint not null,
	is_ready boolean not null -- it is above the keys that are older than it, too
);

create table {s}.list_items (
	structure bigint not null,
	digest bytea not null,
	place bigint not null,
	first_place bigint not null,
	key bytea not null,
	value bytea not null,
	primary key (structure, digest)
);
create index list_items_in_order on {s}.list_items (structure, place) where place > 0;

create table {s}.jobs (
	structure bigint not null,
	id bigint not null,
	place bigint not null, -- of a ready job: -priority * 2^57, plus a number for the back or minus one for the front
	due bigint not null, -- when its delay or lease ends; among ready jobs it breaks ties
	since bigint not null, -- when it became ready
	attempts bigint not null default 0,
	failed_at bigint not null default 0,
	priority smallint not null,
	state smallint not null, -- 0 ready, 1 delayed, 2 leased
	is_dead boolean not null,
	is_held boolean not null default false, -- its latest delivery may still be answered
	is_last boolean not null default false, -- it dies if this lease runs out
	key bytea,
	last_error bytea not null default '',
	payload bytea not null,
	primary key (structure, id)
) with (autovacuum_vacuum_scale_factor = 0.02);
create index jobs_ready on {s}.jobs (structure, is_dead, place, due, id) where state = 0;
create index jobs_timed on {s}.jobs (structure, state, due, id) where state <> 0;
create unique index jobs_by_key on {s}.jobs (structure, key) where key is not null and not is_dead;

create table {s}.pauses (
	structure bigint not null,
	is_dead boolean not null,
	primary key (structure, is_dead)
);

create table {s}.ticks (
	structure bigint not null,
	is_dead boolean not null,
	name bytea not null,
	last bigint not null,
	primary key (structure, is_dead, name)
);

create table {s}.cache_entries (
	structure bigint not null,
	digest bytea not null,
	size bigint not null, -- of the key and the value
	expires bigint not null,
	used bigint not null, -- a number; the lowest is evicted first
	key bytea not null,
	value bytea not null,
	primary key (structure, digest)
);
create index cache_entries_by_expiry on {s}.cache_entries (structure, expires) where expires > 0;
create index cache_entries_by_use on {s}.cache_entries (structure, used) where used > 0;

-- The sums over a cache's shards are its size. One row would make all writers wait for each other.
create table {s}.cache_totals (
	structure bigint not null,
	shard bigint not null,
	entries bigint not null,
	bytes bigint not null,
	primary key (structure, shard)
);

-- A load may store its value only while its row is here. A write to the key deletes that.
create table {s}.cache_loads (
	structure bigint not null,
	digest bytea not null,
	number bigint not null,
	began bigint not null,
	primary key (structure, digest, number)
);
