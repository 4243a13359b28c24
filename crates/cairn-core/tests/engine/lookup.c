/* Looks a chunk up in a segment: lookup SEGMENT DIGEST. It shares no code with the engine, and
 * assumes a little-endian machine. Exits 0 if it is there, 3 if not, and 4 on damage. */
#include "cairn_index.h"
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static FILE *file;
static CairnHeaderPage header;

static uint32_t crc32(uint32_t crc, const void *bytes, size_t len) {
    crc = ~crc;
    for (size_t i = 0; i < len; i++) {
        crc ^= ((const uint8_t *)bytes)[i];
        for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (crc & 1 ? 0xedb88320 : 0);
    }
    return ~crc;
}

static void read_page(uint32_t number, void *page) {
    uint32_t stored;
    if (fseek(file, (long)number * CAIRN_PAGE_SIZE, SEEK_SET) || fread(page, CAIRN_PAGE_SIZE, 1, file) != 1) exit(4);
    memcpy(&stored, (uint8_t *)page + CAIRN_PAGE_SIZE - 4, 4);
    uint64_t id = header.segment_id;
    if (crc32(crc32(crc32(0, &id, 8), &number, 4), page, CAIRN_PAGE_SIZE - 4) != stored) exit(4);
}

static uint64_t big_endian(const uint8_t *bytes) {
    uint64_t value = 0;
    for (int i = 0; i < 8; i++) value = value << 8 | bytes[i];
    return value;
}

int main(int argc, char **argv) {
    uint8_t digest[32];
    if (argc != 3 || strlen(argv[2]) != 64 || !(file = fopen(argv[1], "rb"))) return 2;
    for (int i = 0; i < 32; i++)
        if (sscanf(argv[2] + 2 * i, "%2hhx", &digest[i]) != 1) return 2;

    read_page(0, &header);
    const CairnSegmentHeader *segment = &header.segment;
    if (segment->magic != CAIRN_INDEX_MAGIC || segment->version != CAIRN_INDEX_VERSION) return 4;
    if (segment->header_size != sizeof *segment || segment->bloom_offset != offsetof(CairnHeaderPage, bloom)) return 4;

    unsigned shard_bits = CAIRN_SEGMENT_SHARD_BITS(segment->flags);
    if (big_endian(digest) >> 48 >> (16 - shard_bits) != segment->shard_id) return 3;
    uint64_t fraction = big_endian(digest) << shard_bits >> 32;
    CairnFilterPage filter;
    read_page(1 + (fraction * (header.bloom.bit_count / CAIRN_FILTER_BITS_PER_PAGE) >> 32), &filter);
    uint64_t block = (big_endian(digest + 8) >> 32) * CAIRN_FILTER_BLOCKS_PER_PAGE >> 32;
    for (int word = 0; word < 8; word++)
        if (!(filter.blocks[block][word] >> digest[16 + word] % 32 & 1)) return 3;

    CairnRecordPage page;
    for (uint32_t n = filter.first_record; n < filter.end_record; n++) {
        if (n == filter.first_record || n % CAIRN_RECORDS_PER_PAGE == 0)
            read_page(segment->records_offset / CAIRN_PAGE_SIZE + n / CAIRN_RECORDS_PER_PAGE, &page);
        const CairnIndexRecord *record = &page.records[n % CAIRN_RECORDS_PER_PAGE];
        if (memcmp(record->digest, digest, 32) || record->space != CAIRN_SPACE_CHUNK) continue;
        if (record->flags != CAIRN_RECORD_DATA) return 3;
        printf("%llu %u %u %u\n", (unsigned long long)record->block_id, record->offset, record->stored_length, record->encoding);
        return 0;
    }
    return 3;
}
