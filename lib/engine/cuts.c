/* Keeps a multipart reply from arriving with a gap. */
#include "weft_cuts.h"

static void forget(struct weft_cuts *cuts, unsigned int index)
{
	cuts->count--;
	memmove(&cuts->all[index], &cuts->all[index + 1],
		(cuts->count - index) * sizeof(cuts->all[0]));
}

bool weft_cuts_claim(struct weft_cuts *cuts, uint64_t dpid, uint32_t address,
		     const uint8_t *message)
{
	enum weft_of_type type = cuts->count && message ? weft_of_type(message) : WEFT_OF_UNKNOWN;

	/* An ERROR ends a reply too. */
	if (type != WEFT_OF_MULTIPART_REPLY && type != WEFT_OF_ERROR)
		return false;
	for (unsigned int i = cuts->count; i--;) {
		const struct weft_cut *cut = &cuts->all[i];

		if (cut->dpid == dpid && cut->address == address &&
		    cut->xid == weft_of_xid(message)) {
			forget(cuts, i);
			return type == WEFT_OF_MULTIPART_REPLY;
		}
	}
	return false;
}

bool weft_cuts_note(struct weft_cuts *cuts, uint64_t dpid, uint32_t address, const uint8_t *message,
		    uint8_t error[WEFT_OF_ERROR_MAX_LEN])
{
	uint8_t request[WEFT_OF_ERROR_MAX_LEN];
	struct weft_of_multipart part;
	int len;

	if (!message || weft_of_type(message) != WEFT_OF_MULTIPART_REPLY ||
	    weft_of_multipart_decode(message, &part))
		return false;
	if (part.more) {
		if (cuts->count == WEFT_MAX_CUTS)
			forget(cuts, 0);
		cuts->all[cuts->count++] = (struct weft_cut){dpid, address, weft_of_xid(message)};
		return false;
	}
	len = weft_of_multipart_encode(request, sizeof(request), weft_of_version(message),
				       WEFT_OF_MULTIPART_REQUEST, weft_of_xid(message),
				       &(struct weft_of_multipart){.kind = part.kind});
	return len > 0 &&
	       weft_of_error_encode(error, WEFT_OF_ERROR_MAX_LEN, weft_of_version(message),
				    WEFT_OF_E_BUSY, request, len) > 0;
}
