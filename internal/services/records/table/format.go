package table

// This is the format of a store on disk.
//
// # Files
//
//   - FORMAT: The line enecuum-chord store 4. A store of format 1, 2 or 3 is raised to that as it opens,
//     and its records stay as they are.
//   - ID.value: From format 3, one value of over 256 KiB.
//   - SYNCED: From format 4, how much of Pebble's logs and manifest is on the disk. It has 30 pairs of a file's number
//     (8 bytes) and length (8): the manifest, the next manifest, and the logs or zeros. Then comes their CRC-32C (4).
//   - VOLUME and create-store: See internal/storage/volume.
//   - All others: Pebble's, at its format major version 21.
//
// # Pebble's keys and values
//
// Numbers are big-endian, and times are microseconds since 1970. A key's place is its 20-byte id and
// then the key, so records sort in ring order. The first byte names the table, s for the store. The cube has two
// more, with the same heads and values: c for its records, and l for its claims, whose value is a SHA-256.
// Their version time is 1 while the key is only claimed, and 2 once it is committed.
//
// Each line below has the parts of a key, a colon, and the value.
//
//   - sh, place: The head: version time (8 bytes), writer (8), time of expiry or 0 (8), flags (1: deleted, 2:
//     corrupt, 16: lapsed) (1), the value's size (4) and CRC-32C (4), and the CRC-32C of all that and the key (4).
//   - sv, place: The value, unless it is empty or in a file. From format 2 it may be only the first 256 KiB.
//   - sp, index from 1 (4), place: From format 2, each further 256 KiB of the value. These are only read.
//   - a zero byte, large, s, place: The ID of the value's file, whose name has it in hex (16), and its size (8).
//   - se, time (8), place: Empty: the record expires then.
//   - st, time (8), place: Empty: the record is a tombstone since then.
//   - smlive: The number of records that are not tombstones, as a zigzag varint.
//   - smledger: The node's part in the store's views, as store/ledger/format.go describes it.
//   - smstate: What releases 0.1 and 0.2 kept in its place. The first start turns it into smledger.
//   - a zero byte, used: As a zigzag varint, for each record 128, twice its key, and its value.
//   - a zero byte, dead: The tombstones' share of that, counted again at each start. The rest counts towards
//     store.quota.
//   - a zero byte, probe: Empty: written to try a sick disk.
