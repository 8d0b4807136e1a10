/* PORT_STATUS. */
#include "of10.h"

#define PORT 16 /* where the port's description starts */
#define NAME_LEN 16
#define CONFIG_DOWN 1
#define STATE_LINK_DOWN 1

/* In every version the configuration and the state follow the name. */
static void get_description(const uint8_t *mac, const uint8_t *name, struct weft_of_port_status *ps)
{
	memcpy(ps->mac, mac, sizeof(ps->mac));
	memcpy(ps->name, name, strnlen((const char *)name, NAME_LEN));
	ps->config = weft_load32(name + NAME_LEN);
	ps->state = weft_load32(name + NAME_LEN + 4);
	ps->down = ps->config & CONFIG_DOWN || ps->state & STATE_LINK_DOWN;
}

enum weft_of_error weft_of_port_status_decode(const uint8_t *msg, struct weft_of_port_status *ps)
{
	memset(ps, 0, sizeof(*ps));
	switch (weft_of_version(msg)) {
	case WEFT_OF_1_0:
		if (weft_of_len(msg) != PORT + 48)
			return WEFT_OF_E_BAD_LEN;
		ps->port = of10_load_port(msg + PORT);
		get_description(msg + PORT + 2, msg + PORT + 8, ps);
		break;
	case WEFT_OF_1_1 ... WEFT_OF_1_5:
		/* From OpenFlow 1.4 on, properties take the place of the last 24 bytes. */
		if (msg[0] < WEFT_OF_1_4 ? weft_of_len(msg) != PORT + 64
					 : weft_of_len(msg) < PORT + 40)
			return WEFT_OF_E_BAD_LEN;
		ps->port = weft_load32(msg + PORT);
		get_description(msg + PORT + 8, msg + PORT + 16, ps);
		break;
	default:
		return WEFT_OF_E_BAD_VERSION;
	}
	ps->reason = msg[8];
	return WEFT_OF_OK;
}
