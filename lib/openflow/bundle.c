/* Bundles: enough to tell their messages, and to pass them on under another xid. */
#include "of_wire.h"

#define ONF 0x4f4e4600
#define ONF_CONTROL 2300
#define ONF_ADD 2301

#define INNER 16
#define ONF_INNER 24

static bool is_onf(const uint8_t *msg, uint32_t subtype)
{
	return weft_of_type(msg) == WEFT_OF_EXPERIMENTER && weft_of_len(msg) >= 16 &&
	       weft_load32(msg + 8) == ONF && weft_load32(msg + 12) == subtype;
}

bool weft_of_is_bundle(const uint8_t *msg)
{
	enum weft_of_type type = weft_of_type(msg);

	return type == WEFT_OF_BUNDLE_CONTROL || type == WEFT_OF_BUNDLE_ADD_MESSAGE ||
	       is_onf(msg, ONF_CONTROL) || is_onf(msg, ONF_ADD);
}

void weft_of_bundle_follow_xid(uint8_t *msg)
{
	bool standard = weft_of_type(msg) == WEFT_OF_BUNDLE_ADD_MESSAGE;
	size_t inner = standard ? INNER : ONF_INNER;

	if ((standard || is_onf(msg, ONF_ADD)) && inner + WEFT_OF_HEADER_LEN <= weft_of_len(msg))
		weft_of_set_xid(msg + inner, weft_of_xid(msg));
}
