/* Checking an image, and reading what it says of itself. docs/reference/flight-image.md gives the format. */

typedef struct {
    uint64_t magic;
    uint32_t crc; /* CRC-32, as zlib's, of all that follows it */
    uint32_t version, bytes, code, packings, cases;
} Header;

#define CHECKED_FROM 12u
#define HEADER_BYTES 32u

/* Each of these fails to compile unless the types are laid out as the export expects. */
typedef char header_has_no_padding[sizeof(Header) == HEADER_BYTES ? 1 : -1];
typedef char workspace_is_as_stated[sizeof(abortsafe_work) <= ABORTSAFE_RAM_BYTES ? 1 : -1];

static const Header *header_of(const unsigned char *image) { return (const Header *)(const void *)image; }

/* The cases of the self-test follow the last description. */
static const double *description_of(const unsigned char *image, uint32_t packing)
{
    return (const double *)(const void *)(image + HEADER_BYTES + (size_t)packing * DESCRIPTION_BYTES);
}

static uint32_t carry_crc(uint32_t running, const unsigned char *bytes, uint32_t count)
{
    static const uint32_t by_nibble[16] = {
        0x00000000u, 0x1db71064u, 0x3b6e20c8u, 0x26d930acu, 0x76dc4190u, 0x6b6b51f4u, 0x4db26158u, 0x5005713cu,
        0xedb88320u, 0xf00f9344u, 0xd6d6a3e8u, 0xcb61b38cu, 0x9b64c2b0u, 0x86d3d2d4u, 0xa00ae278u, 0xbdbdf21cu};
    /* The reads are volatile, so that no compiler takes a built-in image for what it was when compiled. */
    const volatile unsigned char *memory = bytes;
    for (uint32_t at = 0; at < count; at++) {
        running ^= memory[at];
        running = by_nibble[running & 15u] ^ (running >> 4);
        running = by_nibble[running & 15u] ^ (running >> 4);
    }
    return running;
}

/* Return whether each description lies in the image, with all its arrays, and suits the code's capacities. */
static bool descriptions_fit(const unsigned char *image)
{
    const Header *header = header_of(image);
    const uint64_t front = (uint64_t)header->packings * DESCRIPTION_BYTES + (uint64_t)header->cases * CASE_COLUMNS * 8u;
    if (header->packings == 0 || HEADER_BYTES + front > header->bytes) {
        return false;
    }
    for (uint32_t packing = 0; packing < header->packings; packing++) {
        const double *numbers = description_of(image, packing);
        const uint32_t *lengths = (const uint32_t *)(const void *)(numbers + NUMBERS);
        const uint32_t *places = lengths + DIMENSIONS;
        Tables tables;
        Dimensions dim;
        for (int at = 0; at < DIMENSIONS; at++) {
            if (lengths[at] > header->bytes) {
                return false;
            }
        }
        for (int at = 0; at < ARRAYS; at++) {
            if (places[2 * at] % 8u != 0 || (uint64_t)places[2 * at] + places[2 * at + 1] > header->bytes) {
                return false;
            }
        }
        bind_tables(image, numbers, &tables, &dim);
        if (!has_room(&dim)) {
            return false;
        }
    }
    return true;
}

static abortsafe_status status_of(const unsigned char *image, size_t bytes)
{
    if (image == NULL) {
        return ABORTSAFE_IMAGE_ABSENT;
    }
    if ((uintptr_t)image % 8u != 0) {
        return ABORTSAFE_IMAGE_MISALIGNED;
    }
    if (bytes < HEADER_BYTES) {
        return ABORTSAFE_IMAGE_CUT_SHORT;
    }
    const Header *header = header_of(image);
    if (header->magic != MAGIC) {
        return ABORTSAFE_IMAGE_ABSENT;
    }
    if (header->version != VERSION) {
        return ABORTSAFE_IMAGE_OTHER_VERSION;
    }
    if (header->bytes > bytes) {
        return ABORTSAFE_IMAGE_CUT_SHORT;
    }
    if (header->bytes < HEADER_BYTES || header->bytes > (uint32_t)INT32_MAX ||
        ~carry_crc(UINT32_MAX, image + CHECKED_FROM, header->bytes - CHECKED_FROM) != header->crc) {
        return ABORTSAFE_IMAGE_DAMAGED;
    }
    if (header->code != ABORTSAFE_CODE) {
        return ABORTSAFE_IMAGE_OTHER_CODE;
    }
    return descriptions_fit(image) ? ABORTSAFE_IMAGE_WHOLE : ABORTSAFE_IMAGE_DAMAGED;
}

abortsafe_status abortsafe_load(abortsafe_tables *tables, const void *image, size_t bytes)
{
    const abortsafe_status status = status_of((const unsigned char *)image, bytes);
    *tables = (abortsafe_tables){NULL, 0, 0, CHECKED_FROM, UINT32_MAX};
    if (status == ABORTSAFE_IMAGE_WHOLE) {
        tables->image = (const unsigned char *)image;
        tables->bytes = header_of(tables->image)->bytes;
        tables->crc = header_of(tables->image)->crc;
    }
    return status;
}

abortsafe_status abortsafe_recheck(abortsafe_tables *tables, size_t bytes)
{
    if (tables->image == NULL) {
        return ABORTSAFE_IMAGE_ABSENT;
    }
    const uint32_t left = tables->checked < tables->bytes ? tables->bytes - tables->checked : 0;
    const uint32_t count = bytes < left ? (uint32_t)bytes : left;
    tables->running = carry_crc(tables->running, tables->image + (tables->bytes - left), count);
    tables->checked += count;
    if (count < left) {
        return ABORTSAFE_IMAGE_CHECKING;
    }
    const volatile Header *header = header_of(tables->image);
    if (~tables->running != tables->crc || header->crc != tables->crc || header->magic != MAGIC) {
        tables->image = NULL;
        return ABORTSAFE_IMAGE_DAMAGED;
    }
    tables->checked = CHECKED_FROM;
    tables->running = UINT32_MAX;
    return ABORTSAFE_IMAGE_WHOLE;
}

static const char *text_of(const Labels *labels, int number)
{
    return (const char *)(labels->letters + labels->text_start[number]);
}

int abortsafe_describe(const abortsafe_tables *tables, abortsafe_about *about)
{
    Tables bound;
    Dimensions dim;
    if (tables->image == NULL) {
        return 0;
    }
    bind_tables(tables->image, description_of(tables->image, 0), &bound, &dim);
    about->name = text_of(&bound.labels, 0);
    about->window_start = text_of(&bound.labels, 1);
    about->window_s = bound.calendar.dated ? bound.calendar.window_s : 0;
    about->valid_until_s = bound.setup.until_s;
    about->zones = dim.zones;
    about->modes = dim.modes;
    about->cases = (int)header_of(tables->image)->cases;
    about->crc = tables->crc;
    return 1;
}

const char *abortsafe_name_of(const abortsafe_tables *tables, int zone)
{
    Tables bound;
    Dimensions dim;
    if (tables->image == NULL) {
        return "";
    }
    bind_tables(tables->image, description_of(tables->image, 0), &bound, &dim);
    return zone >= 0 && zone < dim.zones ? text_of(&bound.labels, 2 + zone) : "";
}
