/* The layout of a Cairn index segment. docs/index-encoding.md explains it.
 * Integers are little-endian, and offsets count from the start of the segment. */
#ifndef CAIRN_INDEX_H
#define CAIRN_INDEX_H

#include <assert.h>
#include <stddef.h>
#include <stdint.h>

#define CAIRN_INDEX_MAGIC UINT64_C(0x434153494e445831)
#define CAIRN_INDEX_VERSION 1
#define CAIRN_PAGE_SIZE 4096
#define CAIRN_RECORDS_PER_PAGE 63
#define CAIRN_FILTER_BLOCKS_PER_PAGE 127
#define CAIRN_FILTER_BITS_PER_PAGE (CAIRN_FILTER_BLOCKS_PER_PAGE * 256)

#define CAIRN_SEGMENT_SEALED 0x1
#define CAIRN_SEGMENT_SORTED 0x2
#define CAIRN_SEGMENT_HAS_TOMBSTONES 0x4
#define CAIRN_SEGMENT_SHARD_BITS(flags) (((flags) >> 8) & 0xff)

#define CAIRN_RECORD_DATA 1
#define CAIRN_RECORD_TOMBSTONE 2

enum { CAIRN_SPACE_CHUNK, CAIRN_SPACE_BLAKE3_HEAD, CAIRN_SPACE_SHA256_HEAD };
enum { CAIRN_RAW, CAIRN_ZSTD, CAIRN_PLANES_2, CAIRN_PLANES_4 };

#pragma pack(push, 1)

typedef struct {
    uint64_t magic;
    uint16_t version;
    uint16_t shard_id;
    uint32_t header_size;
    uint64_t snapshot_min;
    uint64_t snapshot_max;
    uint64_t record_count;
    uint64_t records_offset;
    uint64_t bloom_offset;
    uint64_t bloom_size;
    uint64_t flags;
} CairnSegmentHeader;

typedef struct {
    uint64_t hash_seed;
    uint32_t k;
    uint32_t bits_per_entry;
    uint64_t bit_count;
} CairnBloomHeader;

typedef struct {
    CairnSegmentHeader segment;
    uint64_t segment_id;
    uint8_t zeros[3988];
    CairnBloomHeader bloom;
    uint32_t crc32;
} CairnHeaderPage;

typedef struct {
    uint32_t blocks[CAIRN_FILTER_BLOCKS_PER_PAGE][8];
    uint32_t first_record;
    uint32_t end_record;
    uint8_t zeros[20];
    uint32_t crc32;
} CairnFilterPage;

typedef struct {
    uint8_t digest[32];
    uint16_t space;
    uint8_t flags;
    uint8_t encoding;
    uint32_t offset;
    uint32_t stored_length;
    uint32_t plain_length;
    uint64_t block_id;
    uint64_t reserved;
} CairnIndexRecord;

typedef struct {
    CairnIndexRecord records[CAIRN_RECORDS_PER_PAGE];
    uint8_t zeros[60];
    uint32_t crc32;
} CairnRecordPage;

typedef struct {
    uint64_t crc64;
    uint64_t seal_snapshot;
    uint64_t seal_time_ns;
} CairnSegmentFooter;

#pragma pack(pop)

static_assert(sizeof(CairnSegmentHeader) == 72, "segment header");
static_assert(sizeof(CairnBloomHeader) == 24, "bloom header");
static_assert(sizeof(CairnIndexRecord) == 64, "a record is one cache line");
static_assert(offsetof(CairnIndexRecord, block_id) == 48, "blocks and commits share the first 48 bytes");
static_assert(sizeof(CairnHeaderPage) == CAIRN_PAGE_SIZE, "header page");
static_assert(sizeof(CairnFilterPage) == CAIRN_PAGE_SIZE, "filter page");
static_assert(sizeof(CairnRecordPage) == CAIRN_PAGE_SIZE, "record page");
static_assert(sizeof(CairnSegmentFooter) == 24, "footer");

#endif
