/*
 * Stores a rule's instructions. After the header comes `struct more` if the rule has any of that,
 * then the actions, and then the bytes that those point to.
 */
#include "rules.h"

struct more {
	uint64_t metadata;
	uint64_t metadata_mask;
	uint32_t meter;
	uint32_t bytes; /* all of them: unknown instructions, fields and actions, in that order */
	uint32_t opaque;
	uint32_t fields;
};

static const struct more *more_of(const struct body *body)
{
	static const struct more none;

	return body->traits & TRAIT_MORE ? (const struct more *)(body + 1) : &none;
}

static struct weft_action *actions_of(const struct body *body)
{
	return (struct weft_action *)((uintptr_t)(body + 1) +
				      (body->traits & TRAIT_MORE ? sizeof(struct more) : 0));
}

static uint8_t *bytes_of(const struct body *body)
{
	return (uint8_t *)(actions_of(body) + body->apply + body->write);
}

static size_t size_of(const struct body *head, const struct more *more)
{
	return sizeof(*head) + (head->traits & TRAIT_MORE ? sizeof(*more) : 0) +
	       (head->apply + head->write) * sizeof(struct weft_action) + more->bytes;
}

static void survey(struct weft_actions actions, struct body *head, struct more *more)
{
	for (uint32_t i = 0; i < actions.count; i++) {
		if (weft_action_tells_controller(&actions.list[i]))
			head->traits |= TRAIT_TELLS;
		if (actions.list[i].type == WEFT_ACTION_OPAQUE ||
		    actions.list[i].type == WEFT_ACTION_GROUP)
			head->traits |= TRAIT_HIDES;
		if (actions.list[i].type == WEFT_ACTION_OPAQUE)
			more->bytes += actions.list[i].len;
	}
}

static uint8_t *put_bytes(uint8_t *at, const uint8_t *data, size_t len)
{
	return len ? mempcpy(at, data, len) : at;
}

static uint8_t *put_actions(struct weft_action *list, uint8_t *at, struct weft_actions actions)
{
	for (uint32_t i = 0; i < actions.count; i++) {
		list[i] = actions.list[i];
		if (list[i].type != WEFT_ACTION_OPAQUE)
			continue;
		list[i].wire = at;
		at = put_bytes(at, actions.list[i].wire, list[i].len);
	}
	return at;
}

struct body *body_create(struct heap *heap, const struct weft_of_flow_mod *fm)
{
	const struct weft_of_instructions *does = &fm->instructions;
	struct body head = {.apply = does->apply.count,
			    .write = does->write.count,
			    .has = does->has,
			    .goto_table = does->goto_table};
	struct more more = {.metadata = does->metadata,
			    .metadata_mask = does->metadata_mask,
			    .meter = does->meter,
			    .bytes = does->opaque.len + fm->opaque_fields.len,
			    .opaque = does->opaque.len,
			    .fields = fm->opaque_fields.len};
	struct body *body;
	uint8_t *at;

	survey(does->apply, &head, &more);
	survey(does->write, &head, &more);
	if (more.bytes || (does->has & (WEFT_OF_HAS_METER | WEFT_OF_HAS_METADATA)))
		head.traits |= TRAIT_MORE;
	head.traits |=
		(weft_rule_only_asks(does) ? TRAIT_ASKS : 0) | (more.fields ? TRAIT_FIELDS : 0);
	body = heap_alloc(heap, size_of(&head, &more));
	*body = head;
	if (head.traits & TRAIT_MORE)
		*(struct more *)(body + 1) = more;
	at = put_bytes(bytes_of(body), does->opaque.data, more.opaque);
	at = put_bytes(at, fm->opaque_fields.data, more.fields);
	at = put_actions(actions_of(body), at, does->apply);
	put_actions(actions_of(body) + body->apply, at, does->write);
	return body;
}

void body_destroy(struct heap *heap, struct body *body)
{
	heap_free(heap, body, size_of(body, more_of(body)));
}

void body_read(const struct body *body, struct weft_of_instructions *does)
{
	const struct more *more = more_of(body);

	*does = (struct weft_of_instructions){
		.apply = {actions_of(body), body->apply},
		.write = {actions_of(body) + body->apply, body->write},
		.opaque = {bytes_of(body), more->opaque},
		.metadata = more->metadata,
		.metadata_mask = more->metadata_mask,
		.meter = more->meter,
		.goto_table = body->goto_table,
		.has = body->has};
}

struct weft_of_bytes body_fields(const struct body *body)
{
	const struct more *more = more_of(body);

	return (struct weft_of_bytes){bytes_of(body) + more->opaque, more->fields};
}

bool body_does(const struct body *body, const struct weft_of_instructions *does)
{
	struct weft_of_instructions own;

	body_read(body, &own);
	return own.has == does->has && own.goto_table == does->goto_table &&
	       own.meter == does->meter && own.metadata == does->metadata &&
	       own.metadata_mask == does->metadata_mask &&
	       weft_of_bytes_equal(own.opaque, does->opaque) &&
	       weft_actions_equal(own.apply, does->apply) && own.write.count == does->write.count &&
	       (!own.write.count || weft_actions_equal(own.write, does->write));
}
