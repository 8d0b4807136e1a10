/* HELLO and FEATURES_REPLY: how a session finds its version and its switch. */
#include "of_wire.h"
#include "weft_cursor.h"

#define ELEMENT_BITMAP 1
#define FEATURES_LEN 32

static uint8_t highest(uint32_t versions)
{
	return versions ? 31 - __builtin_clz(versions) : 0;
}

static bool offer_has_bitmap(uint32_t versions)
{
	return highest(versions) >= WEFT_OF_1_3;
}

int weft_of_hello_encode(uint8_t *out, size_t size, uint32_t versions, uint32_t xid)
{
	uint8_t element[8];

	if (!highest(versions))
		return -ENOTSUP;
	weft_store16(element, ELEMENT_BITMAP);
	weft_store16(element + 2, sizeof(element));
	weft_store32(element + 4, versions);
	return weft_of_encode(out, size, highest(versions), WEFT_OF_HELLO, xid, element,
			      offer_has_bitmap(versions) ? sizeof(element) : 0);
}

/* A body that is no list of elements is not an error: versions before 1.3 allow any. */
static bool find_bitmap(const uint8_t *msg, uint32_t *bitmap)
{
	struct weft_cursor body =
		weft_cursor_over(msg + WEFT_OF_HEADER_LEN, weft_of_len(msg) - WEFT_OF_HEADER_LEN);

	while (body.left) {
		uint16_t type = weft_cursor_u16(&body);
		uint16_t len = weft_cursor_u16(&body);
		struct weft_cursor element;

		if (len < 4)
			return false;
		element = weft_cursor_split(&body, len - 4);
		*bitmap = weft_cursor_u32(&element);
		if (type == ELEMENT_BITMAP && !element.overrun)
			return true;
		weft_cursor_take(&body, of_pad8(len) - len);
	}
	return false;
}

uint8_t weft_of_hello_negotiate(const uint8_t *msg, uint32_t versions)
{
	uint8_t version = highest(versions);
	uint32_t bitmap;

	/* If the bitmaps share nothing, one side lacks the lower header version too. */
	if (offer_has_bitmap(versions) && find_bitmap(msg, &bitmap))
		return highest(versions & bitmap);
	if (weft_of_version(msg) < version)
		version = weft_of_version(msg);
	return versions & 1U << version ? version : 0;
}

enum weft_of_error weft_of_features_decode(const uint8_t *msg, struct weft_of_features *features)
{
	uint8_t version = weft_of_version(msg);

	if (!weft_of_version_is_known(version))
		return WEFT_OF_E_BAD_VERSION;
	if (weft_of_len(msg) < FEATURES_LEN)
		return WEFT_OF_E_BAD_LEN;
	*features = (struct weft_of_features){.dpid = weft_load64(msg + 8),
					      .buffers = weft_load32(msg + 16),
					      .tables = msg[20],
					      .auxiliary_id = version >= WEFT_OF_1_3 ? msg[21] : 0,
					      .capabilities = weft_load32(msg + 24)};
	return WEFT_OF_OK;
}
