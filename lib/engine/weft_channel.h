/*
 * What the engine offers a link that ends on the workers, with a channel for each switch. Call
 * these on the switch's worker, from a stream's handler or the link's `tick`.
 */
#ifndef WEFT_CHANNEL_H
#define WEFT_CHANNEL_H

#include "weft_link.h"
#include "weft_log.h"

uint64_t weft_channel_now(const struct weft_session *session);

/* The module has the switch, and is on hold. It gets no connect: it asks for what it needs. */
void weft_channel_up(struct weft_session *session, const struct weft_link *link, uint8_t version);
/* On hold, it counts as setting up: its packets' calls fail, and it gets the other events. */
void weft_channel_hold(struct weft_session *session, const struct weft_link *link, bool hold);
/* Its open calls fail, and it loses its rules. */
void weft_channel_down(struct weft_session *session, const struct weft_link *link);

/* Whether the switch can take commands that answer no event. If not, `resume` will be called. */
bool weft_channel_has_room(struct weft_session *session, const struct weft_link *link);
/* Whether a move has the channel stand still: what comes in is left unread until `resume`. */
bool weft_channel_stands(struct weft_session *session, const struct weft_link *link);
/* Whether another instance may have the switch, so that the module must hear nothing from here. */
bool weft_channel_frozen(const struct weft_session *session);
/* A message from the module, in the call `nxid` or 0. Its replies and errors go to `address`. */
void weft_channel_command(struct weft_session *session, const struct weft_link *link, uint32_t nxid,
			  uint32_t address, const uint8_t *message);
void weft_channel_fence(struct weft_session *session, const struct weft_link *link, uint32_t nxid);

/* The control lcore logs it, after the switch's name. Rate-limited. */
void weft_channel_log(struct weft_session *session, enum weft_log_level level, const char *format,
		      ...) WEFT_PRINTF(3, 4);

#endif
