/* Messages that set up a connection itself, and so hold for all who share it. */
#include "of_wire.h"

#define ROLE_SLAVE 3

#define NICIRA 0x00002320
#define NICIRA_BODY 16
#define NICIRA_SLAVE 2

enum nicira_subtype {
	NICIRA_ROLE_REQUEST = 10,
	NICIRA_SET_FLOW_FORMAT = 12,
	NICIRA_SET_PACKET_IN_FORMAT = 16,
	NICIRA_SET_ASYNC_CONFIG = 19,
	NICIRA_SET_CONTROLLER_ID = 20,
	NICIRA_SET_ASYNC_CONFIG2 = 27,
};

static bool nicira_silences(const uint8_t *msg)
{
	size_t len = weft_of_len(msg) - NICIRA_BODY;
	const uint8_t *body = msg + NICIRA_BODY;

	switch (weft_load32(msg + 12)) {
	case NICIRA_ROLE_REQUEST:
		return len >= 4 && weft_load32(body) == NICIRA_SLAVE;
	case NICIRA_SET_FLOW_FORMAT:
	case NICIRA_SET_PACKET_IN_FORMAT:
		return len >= 4 && weft_load32(body) != 0;
	case NICIRA_SET_CONTROLLER_ID:
		return len >= 8 && weft_load16(body + 6) != 0;
	case NICIRA_SET_ASYNC_CONFIG:
	case NICIRA_SET_ASYNC_CONFIG2:
		return true;
	default:
		return false;
	}
}

bool weft_of_silences_switch(const uint8_t *msg)
{
	enum weft_of_type type = weft_of_type(msg);

	if (type == WEFT_OF_ROLE_REQUEST)
		return weft_load32(msg + WEFT_OF_HEADER_LEN) == ROLE_SLAVE;
	return type == WEFT_OF_EXPERIMENTER && weft_of_len(msg) >= NICIRA_BODY &&
	       weft_load32(msg + WEFT_OF_HEADER_LEN) == NICIRA && nicira_silences(msg);
}

void weft_of_config_insist(uint8_t *msg)
{
	weft_store16(msg + WEFT_OF_HEADER_LEN + 2, UINT16_MAX);
}
