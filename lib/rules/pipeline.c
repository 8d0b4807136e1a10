/* Runs a module's rules one after the other, without a packet. */
#include "pipeline.h"

/* What does not fit is left out; the arena remembers, and the result is not used. */
static struct weft_actions join(struct weft_arena *arena, struct weft_actions head,
				struct weft_actions tail)
{
	struct weft_action *list =
		tail.count ? weft_arena_alloc(arena, (head.count + tail.count) * sizeof(*list))
			   : NULL;

	if (!list)
		return head;
	for (uint32_t i = 0; i < head.count; i++)
		list[i] = head.list[i];
	for (uint32_t i = 0; i < tail.count; i++) {
		list[head.count + i] = tail.list[i];
		if (tail.list[i].type == WEFT_ACTION_OPAQUE)
			list[head.count + i].wire =
				weft_arena_copy(arena, tail.list[i].wire, tail.list[i].len);
	}
	return arena->exhausted ? head : (struct weft_actions){list, head.count + tail.count};
}

static void apply(struct pipeline *pipeline, struct weft_actions actions, const struct rule *rule)
{
	uint32_t from = pipeline->does.apply.count;

	pipeline->does.apply = join(pipeline->arena, pipeline->does.apply, actions);
	for (uint32_t i = from; i < pipeline->does.apply.count; i++) {
		const struct weft_action *action = &pipeline->does.apply.list[i];

		if (!weft_action_tells_controller(action)) {
			pipeline->forwards |=
				weft_action_is_exit(action) || weft_action_is_opaque(action);
		} else if (!pipeline->teller) {
			pipeline->teller = rule;
			pipeline->told_after = i;
			pipeline->told_metadata = pipeline->metadata;
		}
	}
}

static void run_set(struct pipeline *pipeline)
{
	struct weft_actions written = pipeline->does.write;
	struct weft_action *list = weft_arena_alloc(pipeline->arena, written.count * sizeof(*list));

	if (list)
		apply(pipeline, (struct weft_actions){list, weft_actions_of_set(list, written)},
		      pipeline->set_teller);
}

/* One rule has one meter, and here the first. */
static void take_rare(struct pipeline *pipeline, const struct weft_of_instructions *does)
{
	struct weft_of_instructions *all = &pipeline->does;

	if ((does->has & WEFT_OF_HAS_METER) && !all->has) {
		all->has = WEFT_OF_HAS_METER;
		all->meter = does->meter;
	}
	if (does->has & WEFT_OF_HAS_METADATA)
		pipeline->metadata ^= (pipeline->metadata ^ does->metadata) & does->metadata_mask;
	if (does->opaque.len && !all->opaque.len) {
		all->opaque.data =
			weft_arena_copy(pipeline->arena, does->opaque.data, does->opaque.len);
		all->opaque.len = all->opaque.data ? does->opaque.len : 0;
		pipeline->forwards = true;
	}
}

bool pipeline_take(struct pipeline *pipeline, const struct rule *rule)
{
	struct weft_of_instructions does;

	body_read(rule->body, &does);
	apply(pipeline, does.apply, rule);
	if (does.has & WEFT_OF_HAS_CLEAR)
		pipeline->does.write.count = 0;
	pipeline->does.write = join(pipeline->arena, pipeline->does.write, does.write);
	if (does.write.count && (rule->body->traits & TRAIT_TELLS))
		pipeline->set_teller = rule;
	take_rare(pipeline, &does);
	if (does.has & WEFT_OF_HAS_GOTO) {
		pipeline->table = does.goto_table;
		return true;
	}
	if (pipeline->does.write.count)
		run_set(pipeline);
	else if (!does.apply.count && !pipeline->forwards && !pipeline->teller)
		pipeline->does.apply.count = 0; /* a drop, whatever edits came before */
	return false;
}

struct weft_actions pipeline_edits(const struct pipeline *pipeline, uint32_t count)
{
	struct weft_action *list = weft_arena_alloc(pipeline->arena, count * sizeof(*list));
	uint32_t kept = 0;

	for (uint32_t i = 0; list && i < count; i++)
		if (!weft_action_is_exit(&pipeline->does.apply.list[i]))
			list[kept++] = pipeline->does.apply.list[i];
	return (struct weft_actions){list, kept};
}

struct weft_of_flow_mod *pipeline_rule(const struct pipeline *pipeline, struct weft_rules *rules,
				       struct view *view)
{
	struct weft_of_flow_mod *fm = weft_arena_alloc(pipeline->arena, sizeof(*fm));

	if (!fm)
		return NULL;
	weft_of_flow_mod_init(fm, 0);
	fm->instructions = pipeline->does;
	fm->instructions.write = (struct weft_actions){0};
	return translate(rules, view, pipeline->arena, &fm->instructions) ? fm : NULL;
}
