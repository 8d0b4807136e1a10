/*
 * What the source of a move tells the target of a session. It is a format between releases:
 *
 *   format (1), OpenFlow version (1), whether the rules are tracked (1), the switch's config (4);
 *   eight sets of modules (4 each), with the bit of each index in the composition;
 *   fields: SET_ASYNC, FEATURES_REPLY, that reply in OpenFlow 1.0, the state of each channel in
 *   the order of the modules, the letters, the rules.
 *
 * A field is a length (4) and that many bytes. In an offer the last two are empty.
 */
#include "move.h"

#define FORMAT 1
#define CHANNEL_STATE_MAX 512

struct image {
	bool tracked;
	uint64_t connected; /* these are by slot */
	uint64_t failed;
	uint64_t asked;
	uint64_t warned;
	uint64_t translated;
	struct weft_cursor channels[WEFT_LINK_SLOTS];
	struct weft_cursor letters;
	struct weft_cursor rules;
};

static unsigned int slot_of(const struct weft_session *session, unsigned int module)
{
	return weft_link_slot(session->worker->program->links[module]->id);
}

static void put_set(struct weft_buffer *out, const struct weft_session *session, uint64_t slots)
{
	uint32_t modules = 0;

	WEFT_FOREACH_BIT(slot, slots & session->slots)
		modules |= 1U << session->worker->routes[slot].module;
	weft_buffer_put_number(out, modules, sizeof(modules));
}

static uint64_t take_set(struct weft_cursor *in, const struct weft_session *session)
{
	uint32_t modules = weft_cursor_u32(in);
	uint64_t slots = 0;

	WEFT_FOREACH_BIT(module, modules & session->plan.modules)
		slots |= WEFT_BIT(slot_of(session, module));
	return slots;
}

static void put_message(struct weft_buffer *out, const uint8_t *message)
{
	weft_buffer_put_field(out, message, message ? weft_of_len(message) : 0);
}

/* NULL for an empty field, and for one that is not such a message, which also spoils `in`. */
static const uint8_t *take_message(struct weft_cursor *in, uint8_t version, enum weft_of_type type)
{
	struct weft_cursor field = weft_cursor_field(in);

	if (field.left >= WEFT_OF_HEADER_LEN && weft_of_len(field.at) == field.left &&
	    weft_of_version(field.at) == version && weft_of_type(field.at) == type &&
	    !weft_of_check_len(field.at))
		return field.at;
	in->overrun |= field.left != 0;
	return NULL;
}

static bool put_channels(struct move *move)
{
	const struct weft_session *session = move->session;
	const struct weft_worker *worker = session->worker;
	uint8_t state[CHANNEL_STATE_MAX];

	WEFT_FOREACH_BIT(module, session->plan.modules) {
		uint64_t bit = WEFT_BIT(slot_of(session, module));
		struct weft_link *link = worker->program->links[module];
		size_t len;

		if (!(move->remote & worker->channel_slots & bit))
			continue;
		len = link->ops->save(link, worker->index, session->index, state, sizeof(state));
		if (!len) {
			move_fail(move, "module %s is still setting up", move_module_id(move, bit));
			return false;
		}
		weft_buffer_put_field(&move->shared.image, state, len);
	}
	return true;
}

static void put_rules(struct weft_buffer *out, struct weft_rules *rules)
{
	size_t room = rules ? weft_rules_image_bound(rules) : 0;
	uint8_t *field = weft_buffer_extend(out, sizeof(uint32_t) + room);
	ssize_t len = field && rules ? weft_rules_save(rules, field + sizeof(uint32_t), room) : 0;

	out->failed |= len < 0 || len > UINT32_MAX;
	if (!field || out->failed)
		return;
	weft_store32(field, len);
	out->end -= room - len;
}

bool move_save(struct move *move, bool whole)
{
	struct weft_session *session = move->session;
	struct weft_buffer *out = &move->shared.image;

	weft_buffer_free(out);
	weft_buffer_put_number(out, FORMAT, 1);
	weft_buffer_put_number(out, session->version, 1);
	weft_buffer_put_number(out, session->rules != NULL, 1);
	weft_buffer_put(out, session->config, sizeof(session->config));
	put_set(out, session, session->connected);
	put_set(out, session, session->failed);
	put_set(out, session, session->asked);
	put_set(out, session, session->warned);
	put_set(out, session, session->translated);
	for (unsigned int i = 0; i < CONFIG_FLAGS; i++)
		put_set(out, session, session->config_wishes[i]);
	put_message(out, standby_async(session));
	put_message(out, session->features);
	put_message(out, session->old_features);
	if (!put_channels(move))
		return false;
	weft_buffer_put_field(out, weft_buffer_data(&move->letters),
			      whole ? weft_buffer_len(&move->letters) : 0);
	put_rules(out, whole ? session->rules : NULL);
	if (out->failed)
		move_fail(move, "the source has no memory for the switch's state");
	return !out->failed;
}

static bool take_features(struct weft_session *session, struct weft_cursor *in)
{
	const uint8_t *features = take_message(in, session->version, WEFT_OF_FEATURES_REPLY);
	const uint8_t *old = take_message(in, WEFT_OF_1_0, WEFT_OF_FEATURES_REPLY);

	return features && session_keep(session, &session->features, features) &&
	       (!old || session_keep(session, &session->old_features, old));
}

/* Takes on what is only the connection's, and leaves the modules' part in `image`. */
static bool read_image(struct move *move, struct image *image)
{
	struct weft_cursor in = weft_buffer_cursor(&move->shared.image);
	struct weft_session *session = move->session;
	uint8_t format = weft_cursor_u8(&in);
	uint8_t version = weft_cursor_u8(&in);
	const uint8_t *async;

	if (format != FORMAT)
		move_fail(move, "the target does not know format %u of the state", format);
	else if (version != session->version)
		move_fail(move,
			  "the switch speaks OpenFlow %s with the source, and %s with the target",
			  weft_of_version_name(version), weft_of_version_name(session->version));
	if (move->cancelled)
		return false;
	image->tracked = weft_cursor_u8(&in);
	weft_store32(session->config, weft_cursor_u32(&in));
	image->connected = take_set(&in, session);
	image->failed = take_set(&in, session);
	image->asked = take_set(&in, session);
	image->warned = take_set(&in, session);
	image->translated = take_set(&in, session);
	for (unsigned int i = 0; i < CONFIG_FLAGS; i++)
		session->config_wishes[i] = take_set(&in, session);
	async = take_message(&in, version, WEFT_OF_SET_ASYNC);
	if (async)
		standby_note_setting(session, async);
	in.overrun |= !take_features(session, &in);
	WEFT_FOREACH_BIT(module, session->plan.modules)
		if (image->connected & session->worker->channel_slots &
		    WEFT_BIT(slot_of(session, module)))
			image->channels[slot_of(session, module)] = weft_cursor_field(&in);
	image->letters = weft_cursor_field(&in);
	image->rules = weft_cursor_field(&in);
	if (in.overrun || (image->translated && (!image->tracked || !session->old_features)))
		move_fail(move, "the source's state is damaged");
	return !move->cancelled;
}

static void join(struct move *move, struct route *route, struct weft_cursor state)
{
	struct weft_session *session = move->session;
	uint8_t version = is_translated(session, route) ? WEFT_OF_1_0 : session->version;
	uint64_t bit = WEFT_BIT(route->slot);

	if (route->link->ops->reach) {
		if (!channels_join(session, route, move->shared.id, state))
			move_fail(move, "the source's state is damaged");
	} else if (route->state >> version & 1) {
		publish(&session->connected, session->connected | bit);
	} else {
		move_fail(move, "module %s is not connected to the target",
			  move_module_id(move, bit));
	}
}

bool move_load_offer(struct move *move)
{
	struct weft_session *session = move->session;
	struct image image;

	routes_make_plan(session);
	if (!read_image(move, &image))
		return false;
	if (image.tracked) {
		weft_plan_track(&session->plan);
	} else if (session->plan.tracked) {
		move_fail(move,
			  "the target would track the switch's rules, and the source does not");
		return false;
	}
	session->translated = image.translated;
	move->remote = image.connected & session->worker->remote_slots;
	WEFT_FOREACH_BIT(slot, move->remote)
		join(move, &session->worker->routes[slot], image.channels[slot]);
	return !move->cancelled;
}

static bool take_letters(struct move *move, struct weft_cursor in)
{
	const struct weft_session *session = move->session;

	weft_buffer_put(&move->letters, in.at, in.left);
	while (in.left > WEFT_OF_HEADER_LEN) {
		unsigned int module = weft_cursor_u8(&in);
		const uint8_t *message = in.at;

		if (module >= WEFT_SPEC_MAX_MODULES || weft_of_len(message) < WEFT_OF_HEADER_LEN ||
		    !weft_cursor_take(&in, weft_of_len(message)) ||
		    weft_of_version(message) != session->version ||
		    weft_of_type(message) != WEFT_OF_FLOW_REMOVED)
			return false;
	}
	return !in.left && !move->letters.failed;
}

bool move_load_state(struct move *move)
{
	struct weft_session *session = move->session;
	struct weft_worker *worker = session->worker;
	struct weft_error err;
	struct image image;
	bool sound;

	if (!read_image(move, &image))
		return false;
	sound = (image.connected & worker->remote_slots) == move->remote &&
		image.tracked == session->plan.tracked && take_letters(move, image.letters);
	WEFT_FOREACH_BIT(slot, move->remote & worker->channel_slots) {
		struct weft_link *link = worker->routes[slot].link;

		sound = sound &&
			link->ops->load(link, worker->index, session->index, image.channels[slot]);
	}
	if (!sound)
		move_fail(move, "the source's state is damaged");
	else if (image.tracked &&
		 !ownership_load(session, (struct weft_of_bytes){image.rules.at, image.rules.left},
				 &err))
		move_fail(move, "the target cannot take the rules: %s", err.text);
	if (move->cancelled)
		return false;
	publish(&session->connected, image.connected);
	publish(&session->failed, image.failed);
	session->asked = image.asked;
	session->warned = image.warned;
	session->forgotten = 0;
	return true;
}
