/* The life of a connection to the controller: backoff, handshake, keep-alive and back-pressure. */
#include <errno.h>

#include <rte_common.h>

#include "controller.h"

#define FIRST_BACKOFF (100 * WEFT_MS)
#define MOST_DOUBLINGS 6 /* to 6.4 s */
/* After so long, a connection's failure is not one more in a row. */
#define STABLE_TIME (10 * WEFT_SECOND)
/* The setup ends when the controller has its features and falls quiet, or at the latest after this.
 */
#define SETUP_QUIET (50 * WEFT_MS)
#define SETUP_TIME (2 * WEFT_SECOND)

static const struct weft_stream_handler handler;

static void enter(struct channel *channel, enum channel_state state)
{
	uint64_t *connections = &channel->lane->connections;

	weft_count(connections, (state >= CHANNEL_SETUP) - (channel->state >= CHANNEL_SETUP));
	channel->state = state;
	channel->since = weft_channel_now(channel->session);
}

static void set_paused(struct channel *channel, bool paused)
{
	if (paused && !channel->paused)
		LIST_INSERT_HEAD(&channel->lane->paused, channel, paused_entry);
	else if (!paused && channel->paused)
		LIST_REMOVE(channel, paused_entry);
	channel->paused = paused;
}

static void hang_up(struct channel *channel, enum channel_state state)
{
	if (channel->stream)
		weft_stream_close(channel->stream);
	channel->stream = NULL;
	weft_framer_reset(&channel->framer);
	set_paused(channel, false);
	enter(channel, state);
}

static void fail(struct channel *channel, const char *why)
{
	const struct controller *controller = channel->lane->controller;
	bool was_open = channel->state >= CHANNEL_SETUP;

	if (was_open && weft_channel_now(channel->session) - channel->since > STABLE_TIME)
		channel->failures = 0;
	if (was_open || !channel->failures)
		weft_channel_log(channel->session, WEFT_LOG_WARNING,
				 "module %s at %s %s: %s; trying again", controller->id,
				 controller->uri, was_open ? "is lost" : "cannot be reached", why);
	channel->failures++;
	weft_count(&channel->lane->failures, 1);
	hang_up(channel, CHANNEL_WAITING);
	if (was_open || channel->move)
		weft_channel_down(channel->session, link_of(channel));
	channel->move = 0;
}

static void dial(struct channel *channel)
{
	struct lane *lane = channel->lane;

	enter(channel, CHANNEL_CONNECTING);
	channel->fault = NULL;
	channel->stream =
		weft_poller_connect(lane->poller, lane->controller->target, &handler, channel);
	if (!channel->stream)
		fail(channel, "there is no room; see limits.module_connections");
}

void channel_write(struct channel *channel, const uint8_t *message)
{
	if (!channel->fault && weft_stream_write(channel->stream, message, weft_of_len(message)))
		channel->fault = "it does not read what it is sent";
}

void channel_echo(struct channel *channel, uint32_t xid)
{
	uint8_t request[WEFT_OF_HEADER_LEN];

	weft_of_encode(request, sizeof(request), channel->version, WEFT_OF_ECHO_REQUEST, xid, NULL,
		       0);
	channel_write(channel, request);
}

static void come_up(struct channel *channel, enum channel_state state)
{
	struct lane *lane = channel->lane;

	enter(channel, state);
	channel->address = ++lane->last_address ?: ++lane->last_address;
	channel->nxid = 0;
	channel->awaited = 0;
	channel->requests = 0;
	channel->has_features = state == CHANNEL_UP;
	channel->held = true;
	weft_count(&lane->connects, 1);
	weft_channel_up(channel->session, link_of(channel), channel->version);
}

void channel_greeted(struct channel *channel)
{
	wishes_init(&channel->wishes, channel->version);
	come_up(channel, CHANNEL_SETUP);
}

/* A slave must not answer packets, so it counts as absent. */
void channel_update_hold(struct channel *channel)
{
	bool held = channel->state == CHANNEL_SETUP || wishes_slave(&channel->wishes);

	if (held != channel->held)
		weft_channel_hold(channel->session, link_of(channel), held);
	channel->held = held;
}

static void opened(struct weft_stream *stream)
{
	struct channel *channel = stream->user;
	uint8_t *hello = channel->lane->message;

	if (channel->move) {
		/* The controller has had its handshake with the instance that the switch comes
		 * from. */
		come_up(channel, CHANNEL_UP);
		weft_marker_encode(hello, WEFT_OF_MAX_LEN, channel->version,
				   &(struct weft_marker){WEFT_MARKER_JOIN, channel->move,
							 channel->ticket, NULL});
		channel->move = 0;
	} else {
		enter(channel, CHANNEL_HELLO);
		weft_of_hello_encode(hello, WEFT_OF_MAX_LEN, channel->versions, 0);
	}
	channel_write(channel, hello);
}

static size_t received(struct weft_stream *stream, const uint8_t *data, size_t len)
{
	struct channel *channel = stream->user;
	ssize_t taken;

	channel->heard = weft_channel_now(channel->session);
	channel->probed = false;
	taken = weft_framer_feed(&channel->framer, &channel->lane->controller->framing, data, len,
				 exchange_receive, channel);
	if (taken < 0)
		channel->fault =
			taken == -EBADMSG
				? "a message is shorter than its header"
				: "no buffer for a long message; see limits.buffer_megabytes";
	if (channel->fault) {
		fail(channel, channel->fault);
		return len;
	}
	set_paused(channel, (size_t)taken < len);
	return taken;
}

static void drained(struct weft_stream *stream WEFT_UNUSED)
{
}

static void closed(struct weft_stream *stream, int error)
{
	struct channel *channel = stream->user;

	channel->stream = NULL;
	fail(channel, error ? strerrordesc_np(-error) : "it closed the connection");
}

static const struct weft_stream_handler handler = {
	.opened = opened,
	.received = received,
	.drained = drained,
	.closed = closed,
};

static void keep_alive(struct channel *channel, uint64_t now)
{
	uint64_t interval = channel->lane->controller->params.echo_interval;

	if (channel->paused) /* its replies lie unread */
		channel->heard = now;
	if (now - channel->heard >= 2 * interval) {
		fail(channel, "it did not answer an echo request");
	} else if (now - channel->heard >= interval && !channel->probed) {
		channel->probed = true;
		channel_echo(channel, 0);
	}
}

static void tick_channel(struct channel *channel, uint64_t now)
{
	unsigned int doublings = RTE_MIN(channel->failures - 1, (unsigned int)MOST_DOUBLINGS);
	uint64_t age = now - channel->since;

	if (weft_channel_frozen(channel->session) && !channel->fault) {
		channel->heard = now;
	} else if (channel->state == CHANNEL_WAITING) {
		if (age >= FIRST_BACKOFF << doublings)
			dial(channel);
	} else if (channel->fault) {
		fail(channel, channel->fault);
	} else if (channel->state < CHANNEL_SETUP || !channel->has_features) {
		if (age >= channel->lane->controller->params.handshake_timeout)
			fail(channel, "it did not finish the handshake");
	} else if (channel->state == CHANNEL_UP) {
		keep_alive(channel, now);
	} else if ((!channel->requests && now - channel->busy >= SETUP_QUIET) ||
		   age >= SETUP_TIME) {
		enter(channel, CHANNEL_UP);
		channel_update_hold(channel);
	}
}

static struct lane *lane_of(const struct weft_link *link, unsigned int worker)
{
	return controller_of(link)->lanes[worker];
}

static void tick(struct weft_link *link, unsigned int worker, uint64_t now)
{
	struct channel *channel;

	LIST_FOREACH(channel, &lane_of(link, worker)->used, entry)
		tick_channel(channel, now);
}

static uint32_t versions_for(const struct weft_link_switch *which)
{
	return 1U << which->version | (which->translates ? 1U << WEFT_OF_1_0 : 0);
}

/* For a channel that is unused. */
static struct channel *begin(struct weft_link *link, const struct weft_link_switch *which)
{
	struct lane *lane = lane_of(link, which->worker);
	struct channel *channel = &lane->channels[which->index];

	*channel = (struct channel){.lane = lane,
				    .session = which->session,
				    .state = CHANNEL_WAITING,
				    .versions = versions_for(which),
				    .version = which->version};
	lane->poller = which->poller;
	LIST_INSERT_HEAD(&lane->used, channel, entry);
	return channel;
}

static void reach(struct weft_link *link, const struct weft_link_switch *which)
{
	struct channel *channel = &lane_of(link, which->worker)->channels[which->index];

	channel->versions = versions_for(which);
	if (channel->state == CHANNEL_UNUSED) {
		dial(begin(link, which));
	} else if (channel->state >= CHANNEL_SETUP) {
		hang_up(channel, CHANNEL_WAITING);
		dial(channel);
	}
}

static void part(struct weft_link *link, unsigned int worker, uint32_t switch_index)
{
	struct channel *channel = &lane_of(link, worker)->channels[switch_index];

	if (channel->state == CHANNEL_UNUSED)
		return;
	hang_up(channel, CHANNEL_UNUSED);
	LIST_REMOVE(channel, entry);
}

static size_t save(struct weft_link *link, unsigned int worker, uint32_t switch_index, uint8_t *out,
		   size_t size)
{
	return handover_save(&lane_of(link, worker)->channels[switch_index], out, size);
}

static bool join(struct weft_link *link, const struct weft_link_switch *which, uint64_t move,
		 struct weft_cursor state)
{
	struct channel *channel = begin(link, which);

	if (!handover_load(channel, state))
		return false;
	channel->move = move;
	channel->heard = which->now;
	dial(channel);
	return true;
}

static bool load(struct weft_link *link, unsigned int worker, uint32_t switch_index,
		 struct weft_cursor state)
{
	struct channel *channel = &lane_of(link, worker)->channels[switch_index];

	if (channel->state != CHANNEL_UP || !handover_load(channel, state))
		return false;
	channel_update_hold(channel);
	return true;
}

static bool resume(struct weft_link *link, unsigned int worker)
{
	struct lane *lane = lane_of(link, worker);

	for (struct channel *channel = LIST_FIRST(&lane->paused), *next; channel; channel = next) {
		next = LIST_NEXT(channel, paused_entry);
		if (!weft_channel_has_room(channel->session, link))
			continue;
		set_paused(channel, false);
		weft_stream_resume(channel->stream);
	}
	return !LIST_EMPTY(&lane->paused);
}

static bool send_message(struct weft_link *link, struct weft_worker *worker WEFT_UNUSED,
			 const struct weft_delivery *delivery)
{
	return exchange_send(&lane_of(link, delivery->worker)->channels[delivery->switch_index],
			     delivery);
}

const struct weft_link_ops channel_ops = {
	.tick = tick,
	.send = send_message,
	.reach = reach,
	.part = part,
	.resume = resume,
	.save = save,
	.join = join,
	.load = load,
};
