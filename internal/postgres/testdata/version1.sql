SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;
CREATE SCHEMA golden;
CREATE FUNCTION golden.enter(locks bigint[], is_exclusive boolean[], ids bigint[], versions bigint[]) RETURNS void
    LANGUAGE plpgsql
    AS $$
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
		perform from "golden".structures where id = ids[i] and version = versions[i];
		if not found then
			raise exception 'structure % has changed', ids[i] using errcode = 'CD001';
		end if;
	end loop;
end
$$;
SET default_tablespace = '';
SET default_table_access_method = heap;
CREATE TABLE golden.cache_entries (
    structure bigint NOT NULL,
    digest bytea NOT NULL,
    size bigint NOT NULL,
    expires bigint NOT NULL,
    used bigint NOT NULL,
    key bytea NOT NULL,
    value bytea NOT NULL
);
CREATE TABLE golden.cache_loads (
    structure bigint NOT NULL,
    digest bytea NOT NULL,
    number bigint NOT NULL,
    began bigint NOT NULL
);
CREATE TABLE golden.cache_totals (
    structure bigint NOT NULL,
    shard bigint NOT NULL,
    entries bigint NOT NULL,
    bytes bigint NOT NULL
);
CREATE TABLE golden.candy_store (
    is_single boolean DEFAULT true NOT NULL,
    format bigint NOT NULL,
    catalog_version bigint DEFAULT 0 NOT NULL,
    CONSTRAINT candy_store_is_single_check CHECK (is_single)
);
CREATE TABLE golden.index_entries (
    index bigint NOT NULL,
    head bytea NOT NULL,
    tie bytea NOT NULL,
    tail bytea NOT NULL,
    structure bigint NOT NULL,
    owner bytea NOT NULL
);
CREATE SEQUENCE golden.job_ids
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
CREATE TABLE golden.jobs (
    structure bigint NOT NULL,
    id bigint NOT NULL,
    place bigint NOT NULL,
    due bigint NOT NULL,
    since bigint NOT NULL,
    attempts bigint DEFAULT 0 NOT NULL,
    failed_at bigint DEFAULT 0 NOT NULL,
    priority smallint NOT NULL,
    state smallint NOT NULL,
    is_dead boolean NOT NULL,
    is_held boolean DEFAULT false NOT NULL,
    is_last boolean DEFAULT false NOT NULL,
    key bytea,
    last_error bytea DEFAULT '\x'::bytea NOT NULL,
    payload bytea NOT NULL
)
WITH (autovacuum_vacuum_scale_factor='0.02');
CREATE TABLE golden.list_items (
    structure bigint NOT NULL,
    digest bytea NOT NULL,
    place bigint NOT NULL,
    first_place bigint NOT NULL,
    key bytea NOT NULL,
    value bytea NOT NULL
);
CREATE SEQUENCE golden.numbers
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
CREATE TABLE golden.pauses (
    structure bigint NOT NULL,
    is_dead boolean NOT NULL
);
CREATE TABLE golden.rows (
    structure bigint NOT NULL,
    digest bytea NOT NULL,
    key bytea NOT NULL,
    value bytea NOT NULL
);
CREATE TABLE golden.sequences (
    structure bigint NOT NULL,
    last bigint NOT NULL,
    is_ready boolean NOT NULL
);
CREATE SEQUENCE golden.structure_ids
    START WITH 2
    INCREMENT BY 1
    NO MINVALUE
    MAXVALUE 2147483647
    CACHE 1;
CREATE TABLE golden.structures (
    id bigint NOT NULL,
    name bytea,
    name_hash bigint NOT NULL,
    version bigint DEFAULT 1 NOT NULL,
    is_numbered boolean DEFAULT false NOT NULL,
    kind text DEFAULT ''::text NOT NULL,
    key_format bytea DEFAULT '\x'::bytea NOT NULL,
    key_fields bytea DEFAULT '\x'::bytea NOT NULL,
    schema bytea DEFAULT '\x'::bytea NOT NULL,
    indexes bytea DEFAULT '\x'::bytea NOT NULL,
    rules bytea DEFAULT '\x'::bytea NOT NULL,
    created timestamp with time zone DEFAULT now() NOT NULL,
    reserved_by bigint DEFAULT 0 NOT NULL,
    reserved_until bigint DEFAULT 0 NOT NULL
);
CREATE TABLE golden.ticks (
    structure bigint NOT NULL,
    is_dead boolean NOT NULL,
    name bytea NOT NULL,
    last bigint NOT NULL
);
INSERT INTO golden.cache_entries VALUES (4, '\x6e340b9cffb37a989ca544e6bb780a2c78901d3fb33738768511a30617afa01d', 2, 0, 4, '\x00', '\x00');
INSERT INTO golden.cache_entries VALUES (4, '\x4bf5122f344554c53bde2ebb8cd2b7e3d1600ad631c385a5d7cce23c7785459a', 2, 0, 5, '\x01', '\x01');
INSERT INTO golden.cache_entries VALUES (4, '\xdbc1b4c900ffe48d575b5da5c638040125f65db0fe3e24494b76ea986457d986', 2, 0, 6, '\x02', '\x02');
INSERT INTO golden.cache_entries VALUES (4, '\xa8100ae6aa1940d0b663bb31cd466142ebbdbd5187131b92d93818987832eb89', 2, 4951762568020178000, 8, '\xff', '\x01');
INSERT INTO golden.cache_totals VALUES (4, 42, 4, 8);
INSERT INTO golden.candy_store VALUES (true, 1, 12);
INSERT INTO golden.index_entries VALUES (8589934593, '\x306675646765203000', '\x', '\x', 2, '\x6e340b9cffb37a989ca544e6bb780a2c78901d3fb33738768511a30617afa01d');
INSERT INTO golden.index_entries VALUES (8589934593, '\x306675646765203100', '\x', '\x', 2, '\x4bf5122f344554c53bde2ebb8cd2b7e3d1600ad631c385a5d7cce23c7785459a');
INSERT INTO golden.index_entries VALUES (8589934593, '\x306675646765203200', '\x', '\x', 2, '\xdbc1b4c900ffe48d575b5da5c638040125f65db0fe3e24494b76ea986457d986');
INSERT INTO golden.index_entries VALUES (8589934594, '\x0b0b', '\x', '\x', 2, '\x6e340b9cffb37a989ca544e6bb780a2c78901d3fb33738768511a30617afa01d');
INSERT INTO golden.index_entries VALUES (8589934594, '\x0aff0c01', '\x', '\x', 2, '\x4bf5122f344554c53bde2ebb8cd2b7e3d1600ad631c385a5d7cce23c7785459a');
INSERT INTO golden.index_entries VALUES (8589934594, '\x0afe0c02', '\x', '\x', 2, '\xdbc1b4c900ffe48d575b5da5c638040125f65db0fe3e24494b76ea986457d986');
INSERT INTO golden.index_entries VALUES (8589934593, '\x306c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e', '\x7d1c7bea389bedb067b4514ee7078498bf193793c059cd6aef0ee8f8d6581f84', '\x676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e6700', 2, '\x084fed08b978af4d7d196a7446a86b58009e636b611db16211b65a9aadff29c5');
INSERT INTO golden.index_entries VALUES (8589934594, '\x0b0c03', '\x', '\x', 2, '\x084fed08b978af4d7d196a7446a86b58009e636b611db16211b65a9aadff29c5');
INSERT INTO golden.index_entries VALUES (30064771073, '\x30456c7900', '\x', '\x', 7, '\x4bf5122f344554c53bde2ebb8cd2b7e3d1600ad631c385a5d7cce23c7785459a');
INSERT INTO golden.index_entries VALUES (30064771073, '\x3052796500', '\x', '\x', 7, '\xdbc1b4c900ffe48d575b5da5c638040125f65db0fe3e24494b76ea986457d986');
INSERT INTO golden.index_entries VALUES (30064771074, '\x30456c79000c01', '\x', '\x', 7, '\x4bf5122f344554c53bde2ebb8cd2b7e3d1600ad631c385a5d7cce23c7785459a');
INSERT INTO golden.index_entries VALUES (30064771074, '\x30527965000c02', '\x', '\x', 7, '\xdbc1b4c900ffe48d575b5da5c638040125f65db0fe3e24494b76ea986457d986');
INSERT INTO golden.jobs VALUES (5, 5, 7, 0, 1798162567994412000, 0, 0, 0, 0, false, false, false, NULL, '\x', '\x04');
INSERT INTO golden.jobs VALUES (5, 6, 7, 0, 1798162567994412000, 0, 0, 0, 0, false, false, false, NULL, '\x', '\x05');
INSERT INTO golden.jobs VALUES (5, 7, 7, 0, 1798162567994412000, 0, 0, 0, 0, false, false, false, NULL, '\x', '\x06');
INSERT INTO golden.jobs VALUES (5, 8, 7, 0, 1798162567994412000, 0, 0, 0, 0, false, false, false, NULL, '\x', '\x07');
INSERT INTO golden.jobs VALUES (5, 1, 7, 4951762568024654000, 1798162567994412000, 1, 0, 0, 2, false, true, false, NULL, '\x', '\x00');
INSERT INTO golden.jobs VALUES (5, 2, 9, 4951762568029029000, 1798162568027962000, 1, 0, 0, 1, false, false, false, NULL, '\x', '\x01');
INSERT INTO golden.jobs VALUES (5, 3, 10, 0, 1798162568030881000, 1, 1798162568030881000, 0, 0, true, false, false, NULL, '\x6974206275726e6564', '\x02');
INSERT INTO golden.jobs VALUES (5, 4, 11, 0, 1798162568031948000, 1, 1798162568031948000, 0, 0, false, false, false, NULL, '\x6974206275726e6564', '\x03');
INSERT INTO golden.jobs VALUES (5, 9, -1152921504606846964, 0, 1798162568032642000, 0, 0, 8, 0, false, false, false, '\x757267656e74', '\x', '\xff');
INSERT INTO golden.jobs VALUES (5, 10, -13, 0, 1798162568035967000, 0, 0, 0, 0, false, false, false, NULL, '\x', '\xfe');
INSERT INTO golden.list_items VALUES (3, '\x084fed08b978af4d7d196a7446a86b58009e636b611db16211b65a9aadff29c5', 1, 1, '\x03', '\x00');
INSERT INTO golden.list_items VALUES (3, '\xdbc1b4c900ffe48d575b5da5c638040125f65db0fe3e24494b76ea986457d986', 2, 2, '\x02', '\x01');
INSERT INTO golden.list_items VALUES (3, '\x4bf5122f344554c53bde2ebb8cd2b7e3d1600ad631c385a5d7cce23c7785459a', 3, 3, '\x01', '\x02');
INSERT INTO golden.pauses VALUES (5, false);
INSERT INTO golden.rows VALUES (1, '\xdbdf435a7d8a39dac6018a4a49977a270c328baa08f5dc972d980acb36047673', '\x7261770030', '\x');
INSERT INTO golden.rows VALUES (1, '\xcde9a12b8fe4f62fd780cbd7521363000c526ff469dca3b4e628198301be9731', '\x7261770031', '\x');
INSERT INTO golden.rows VALUES (1, '\x94ec6e3b644354d2c687531bf6d16123072181999ca8ef506f814ca2220c9ecc', '\x7261770032', '\x');
INSERT INTO golden.rows VALUES (2, '\x6e340b9cffb37a989ca544e6bb780a2c78901d3fb33738768511a30617afa01d', '\x00', '\x82a44e616d65a766756467652030a5507269636500');
INSERT INTO golden.rows VALUES (2, '\x4bf5122f344554c53bde2ebb8cd2b7e3d1600ad631c385a5d7cce23c7785459a', '\x01', '\x82a44e616d65a766756467652031a55072696365ff');
INSERT INTO golden.rows VALUES (2, '\xdbc1b4c900ffe48d575b5da5c638040125f65db0fe3e24494b76ea986457d986', '\x02', '\x82a44e616d65a766756467652032a55072696365fe');
INSERT INTO golden.rows VALUES (2, '\x084fed08b978af4d7d196a7446a86b58009e636b611db16211b65a9aadff29c5', '\x03', '\x82a44e616d65da03206c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e676c6f6e67a5507269636500');
INSERT INTO golden.rows VALUES (7, '\x4bf5122f344554c53bde2ebb8cd2b7e3d1600ad631c385a5d7cce23c7785459a', '\x01', '\x82a2696401a4746f776ea3456c79');
INSERT INTO golden.rows VALUES (7, '\xdbc1b4c900ffe48d575b5da5c638040125f65db0fe3e24494b76ea986457d986', '\x02', '\x82a2696402a4746f776ea3527965');
INSERT INTO golden.sequences VALUES (2, 4, true);
INSERT INTO golden.sequences VALUES (7, 2, true);
INSERT INTO golden.structures VALUES (1, '\x', 0, 1, false, '', '\x', '\x', '\x', '\x', '\x', '2026-12-25 01:36:07.94161+00', 0, 0);
INSERT INTO golden.structures VALUES (3, '\x726563656e7400273b202d2d', 5922586134715766530, 1, false, 'list', '\x6b65793a696e74', '\x', '\x7b226b6579223a7b226b696e64223a22696e74227d2c2276616c7565223a7b226b696e64223a22696e74227d7d', '\x', '\x', '2026-12-25 01:36:07.982252+00', 0, 0);
INSERT INTO golden.structures VALUES (4, '\x707269636573', -5805633260511629254, 1, false, 'cache', '\x6b65793a696e74', '\x', '\x7b226b6579223a7b226b696e64223a22696e74227d2c2276616c7565223a7b226b696e64223a22696e74227d7d', '\x', '\x', '2026-12-25 01:36:07.984706+00', 0, 0);
INSERT INTO golden.structures VALUES (5, '\x6a6f6273', -896658556911073199, 1, false, 'queue', '\x6b65793a696e74', '\x', '\x', '\x', '\x', '2026-12-25 01:36:07.986529+00', 0, 0);
INSERT INTO golden.structures VALUES (2, '\x737765657473', 5570737471233657460, 4, true, 'repo', '\x6b65793a696e74', '\x', '\x7b226b6579223a7b226b696e64223a22696e74227d2c2276616c7565223a7b226b696e64223a22737472756374222c226669656c6473223a5b7b226e616d65223a224e616d65222c2274797065223a7b226b696e64223a22737472696e67227d7d2c7b226e616d65223a225072696365222c2274797065223a7b226b696e64223a22696e74227d7d5d7d7d', '\x7b226c6173744944223a322c226c697374223a5b7b226964223a312c22756e69717565223a747275652c226279223a5b7b226e616d65223a224e616d65222c2274797065223a7b226b696e64223a22737472696e67227d7d5d2c226b6579223a7b226e616d65223a225f6b6579222c2274797065223a7b226b696e64223a22696e74227d7d7d2c7b226964223a322c226f726465724279223a5b7b226e616d65223a225072696365222c2274797065223a7b226b696e64223a22696e74227d7d5d2c226b6579223a7b226e616d65223a225f6b6579222c2274797065223a7b226b696e64223a22696e74227d7d7d5d7d', '\x', '2026-12-25 01:36:07.96884+00', 0, 0);
INSERT INTO golden.structures VALUES (6, '\x656d707479', 7531909196895717813, 1, false, 'list', '\x6b65793a696e74', '\x', '\x7b226b6579223a7b226b696e64223a22696e74227d2c2276616c7565223a7b226b696e64223a22696e74227d7d', '\x', '\x', '2026-12-25 01:36:08.050734+00', 0, 0);
INSERT INTO golden.structures VALUES (7, '\x73686f7073', 1625329548228247011, 1, true, 'repo', '\x6b65793a696e74', '\x', '\x7b226b6579223a7b226b696e64223a22696e74227d2c2276616c7565223a7b226b696e64223a22737472756374222c226669656c6473223a5b7b226e616d65223a226964222c2274797065223a7b226b696e64223a22696e74227d2c226465636c61726564223a747275652c22747970654e616d65223a22494e5445474552227d2c7b226e616d65223a22746f776e222c2274797065223a7b226b696e64223a22737472696e67222c226e756c6c61626c65223a747275657d2c226465636c61726564223a747275652c22747970654e616d65223a2254455854227d5d7d2c227072696d6172794b6579223a226964222c226465636c61726564223a747275657d', '\x7b226c6173744944223a322c226c697374223a5b7b226964223a312c22756e69717565223a747275652c226279223a5b7b226e616d65223a22746f776e222c2274797065223a7b226b696e64223a22737472696e67222c226e756c6c61626c65223a747275657d7d5d2c226b6579223a7b226e616d65223a225f6b6579222c2274797065223a7b226b696e64223a22696e74227d7d2c226e616d65223a2273716c6974655f6175746f696e6465785f73686f70735f31222c226f726967696e223a2275227d2c7b226964223a322c226f726465724279223a5b7b226e616d65223a22746f776e222c2274797065223a7b226b696e64223a22737472696e67222c226e756c6c61626c65223a747275657d7d5d2c226b6579223a7b226e616d65223a225f6b6579222c2274797065223a7b226b696e64223a22696e74227d7d2c226e616d65223a2273716c6974655f6175746f696e6465785f73686f70735f31222c226f726967696e223a2275227d5d7d', '\x7b2273716c223a22435245415445205441424c452073686f70732028696420494e5445474552205052494d415259204b45592c20746f776e205445585420554e4951554529227d', '2026-12-25 01:36:08.057069+00', 0, 0);
INSERT INTO golden.structures VALUES (8, '\x74696c6c73', -6550780772035702065, 1, false, 'repo', '\x6b65793a696e74', '\x', '\x7b226b6579223a7b226b696e64223a22696e74227d2c2276616c7565223a7b226b696e64223a22737472756374222c226669656c6473223a5b7b226e616d65223a226964222c2274797065223a7b226b696e64223a22696e74227d2c226465636c61726564223a747275652c22747970654e616d65223a22494e5445474552227d2c7b226e616d65223a2273686f70222c2274797065223a7b226b696e64223a22696e74222c226e756c6c61626c65223a747275657d2c226465636c61726564223a747275652c22747970654e616d65223a22494e5445474552227d5d7d2c227072696d6172794b6579223a226964222c226465636c61726564223a747275657d', '\x', '\x7b2273716c223a22435245415445205441424c452074696c6c732028696420494e5445474552205052494d415259204b45592c2073686f7020494e5445474552205245464552454e4345532073686f707329222c22666f726569676e4b657973223a5b7b22636f6c756d6e73223a5b2273686f70225d2c227461626c65223a2273686f7073227d5d7d', '2026-12-25 01:36:08.057069+00', 0, 0);
INSERT INTO golden.structures VALUES (9, '\x73716c6974655f73657474696e6773', -511830444157348035, 1, false, 'settings', '\x', '\x', '\x', '\x', '\x7b226e756d62657273223a7b22757365725f76657273696f6e223a377d2c22726566657272657273223a5b2274696c6c73225d7d', '2026-12-25 01:36:08.057069+00', 0, 0);
INSERT INTO golden.structures VALUES (10, '\x746f776e73', -7990386254886011506, 1, false, 'view', '\x', '\x', '\x', '\x', '\x7b2273716c223a22435245415445205649455720746f776e732041532053454c45435420746f776e2046524f4d2073686f7073227d', '2026-12-25 01:36:08.057069+00', 0, 0);
INSERT INTO golden.ticks VALUES (5, false, '\x6e696768746c79', 12345);
SELECT pg_catalog.setval('golden.job_ids', 11, true);
SELECT pg_catalog.setval('golden.numbers', 14, true);
SELECT pg_catalog.setval('golden.structure_ids', 10, true);
ALTER TABLE ONLY golden.cache_entries
    ADD CONSTRAINT cache_entries_pkey PRIMARY KEY (structure, digest);
ALTER TABLE ONLY golden.cache_loads
    ADD CONSTRAINT cache_loads_pkey PRIMARY KEY (structure, digest, number);
ALTER TABLE ONLY golden.cache_totals
    ADD CONSTRAINT cache_totals_pkey PRIMARY KEY (structure, shard);
ALTER TABLE ONLY golden.candy_store
    ADD CONSTRAINT candy_store_pkey PRIMARY KEY (is_single);
ALTER TABLE ONLY golden.index_entries
    ADD CONSTRAINT index_entries_pkey PRIMARY KEY (index, head, tie);
ALTER TABLE ONLY golden.jobs
    ADD CONSTRAINT jobs_pkey PRIMARY KEY (structure, id);
ALTER TABLE ONLY golden.list_items
    ADD CONSTRAINT list_items_pkey PRIMARY KEY (structure, digest);
ALTER TABLE ONLY golden.pauses
    ADD CONSTRAINT pauses_pkey PRIMARY KEY (structure, is_dead);
ALTER TABLE ONLY golden.rows
    ADD CONSTRAINT rows_pkey PRIMARY KEY (structure, digest);
ALTER TABLE ONLY golden.sequences
    ADD CONSTRAINT sequences_pkey PRIMARY KEY (structure);
ALTER TABLE ONLY golden.structures
    ADD CONSTRAINT structures_name_key UNIQUE (name);
ALTER TABLE ONLY golden.structures
    ADD CONSTRAINT structures_pkey PRIMARY KEY (id);
ALTER TABLE ONLY golden.ticks
    ADD CONSTRAINT ticks_pkey PRIMARY KEY (structure, is_dead, name);
CREATE INDEX cache_entries_by_expiry ON golden.cache_entries USING btree (structure, expires) WHERE (expires > 0);
CREATE INDEX cache_entries_by_use ON golden.cache_entries USING btree (structure, used) WHERE (used > 0);
CREATE INDEX index_entries_by_owner ON golden.index_entries USING btree (structure, owner);
CREATE UNIQUE INDEX jobs_by_key ON golden.jobs USING btree (structure, key) WHERE ((key IS NOT NULL) AND (NOT is_dead));
CREATE INDEX jobs_ready ON golden.jobs USING btree (structure, is_dead, place, due, id) WHERE (state = 0);
CREATE INDEX jobs_timed ON golden.jobs USING btree (structure, state, due, id) WHERE (state <> 0);
CREATE INDEX list_items_in_order ON golden.list_items USING btree (structure, place) WHERE (place > 0);
CREATE INDEX structures_by_hash ON golden.structures USING btree (name_hash);
