/* Turns action lists into effects, and compares and combines them. */
#include "effect.h"
#include "weft_command.h"

static bool only_to_controller(struct weft_actions actions)
{
	for (uint32_t i = 0; i < actions.count; i++)
		if (!weft_action_tells_controller(&actions.list[i]))
			return false;
	return true;
}

bool weft_rule_only_asks(const struct weft_of_instructions *does)
{
	return does->apply.count + does->write.count > 0 && !instructions_go_on(does) &&
	       only_to_controller(does->apply) && only_to_controller(does->write);
}

static void make_opaque(struct weft_arena *arena, struct effect *effect,
			struct weft_actions actions)
{
	*effect = (struct effect){.forwards = true, .opaque = true};
	effect->copies = weft_arena_copy(arena, &(struct copy){actions, NULL}, sizeof(struct copy));
	effect->count = effect->copies != NULL;
}

void effect_of_actions(struct weft_arena *arena, struct effect *effect, struct weft_actions actions)
{
	struct weft_action *gathered = NULL;
	bool interleaved = false;
	struct copy *copies;
	uint32_t exits = 0;

	for (uint32_t i = 0; i < actions.count; i++) {
		if (WEFT_UNLIKELY(weft_action_is_opaque(&actions.list[i]))) {
			make_opaque(arena, effect, actions);
			return;
		}
		if (weft_action_is_exit(&actions.list[i]))
			exits++;
		else if (exits)
			interleaved = true;
	}
	*effect = (struct effect){.drops = !actions.count};
	copies = weft_arena_alloc(arena, exits * sizeof(*copies));
	if (interleaved)
		gathered = weft_arena_alloc(arena, (actions.count - exits) * sizeof(*gathered));
	if (!copies || (interleaved && !gathered))
		return;

	effect->copies = copies;
	effect->edits.list = gathered ? gathered : actions.list;
	for (uint32_t i = 0; i < actions.count; i++) {
		if (weft_action_is_exit(&actions.list[i])) {
			copies[effect->count] = (struct copy){effect->edits, &actions.list[i]};
			effect->forwards |= !copy_is_for_controller(&copies[effect->count++]);
		} else if (gathered) {
			gathered[effect->edits.count++] = actions.list[i];
		} else {
			effect->edits.count++;
		}
	}
}

static struct weft_actions apply_then_set(struct weft_arena *arena,
					  const struct weft_of_instructions *does)
{
	struct weft_action *list =
		weft_arena_alloc(arena, (does->apply.count + does->write.count) * sizeof(*list));
	uint32_t count = 0;

	if (!list)
		return (struct weft_actions){0};
	for (; count < does->apply.count; count++)
		list[count] = does->apply.list[count];
	return (struct weft_actions){list, count + weft_actions_of_set(list + count, does->write)};
}

void effect_of_rule(struct weft_arena *arena, struct effect *effect,
		    const struct weft_of_instructions *does)
{
	bool opaque = instructions_go_on(does);

	for (uint32_t i = 0; i < does->write.count; i++)
		opaque |= weft_action_is_opaque(&does->write.list[i]);
	if (opaque) {
		make_opaque(arena, effect, does->apply);
		effect->rest = does;
		return;
	}
	effect_of_actions(arena, effect,
			  does->write.count ? apply_then_set(arena, does) : does->apply);
}

bool effect_tells_controller(const struct effect *effect)
{
	for (uint32_t i = 0; i < effect->count; i++)
		if (copy_is_for_controller(&effect->copies[i]))
			return true;
	return false;
}

static bool same_exit(const struct copy *a, const struct copy *b)
{
	if (!a->exit || !b->exit)
		return a->exit == b->exit;
	return weft_action_equal(a->exit, b->exit);
}

static bool same_copy(const struct copy *a, const struct copy *b)
{
	return same_exit(a, b) &&
	       (a->exit ? edits_same(a->edits, b->edits) : weft_actions_equal(a->edits, b->edits));
}

static bool compatible_copy(const struct copy *a, const struct copy *b)
{
	return same_exit(a, b) && !edits_conflict(a->edits, b->edits);
}

typedef bool copy_test(const struct copy *a, const struct copy *b);

static const struct copy *find_copy(const struct effect *effect, const struct copy *like,
				    copy_test *test)
{
	for (uint32_t i = 0; i < effect->count; i++)
		if (test(&effect->copies[i], like))
			return &effect->copies[i];
	return NULL;
}

/* Whether each copy that `a` forwards has a partner in `b`. */
static bool all_partnered(const struct effect *a, const struct effect *b, copy_test *test)
{
	for (uint32_t i = 0; i < a->count; i++)
		if (!copy_is_for_controller(&a->copies[i]) && !find_copy(b, &a->copies[i], test))
			return false;
	return true;
}

static bool same_rest(const struct weft_of_instructions *a, const struct weft_of_instructions *b)
{
	if (!a || !b)
		return a == b;
	return a->has == b->has && a->goto_table == b->goto_table && a->metadata == b->metadata &&
	       a->metadata_mask == b->metadata_mask && weft_actions_equal(a->write, b->write) &&
	       weft_of_bytes_equal(a->opaque, b->opaque);
}

bool effect_agrees(const struct effect *a, const struct effect *b)
{
	return a->drops == b->drops && same_rest(a->rest, b->rest) &&
	       all_partnered(a, b, same_copy) && all_partnered(b, a, same_copy) &&
	       edits_same(a->edits, b->edits);
}

/* Whether `edits` contradict what `effect` does to a copy that it forwards. */
static bool edits_contradict(const struct effect *effect, struct weft_actions edits)
{
	if (effect->opaque)
		return edits.count > 0;
	for (uint32_t i = 0; i < effect->count; i++)
		if (!copy_is_for_controller(&effect->copies[i]) &&
		    edits_conflict(effect->copies[i].edits, edits))
			return true;
	return false;
}

bool effect_conflicts(const struct effect *a, const struct effect *b)
{
	if (a->drops || b->drops)
		return a->forwards || b->forwards;
	if (!a->forwards || !b->forwards)
		return edits_conflict(a->edits, b->edits) ||
		       (a->forwards ? edits_contradict(a, b->edits)
				    : edits_contradict(b, a->edits));
	if (a->opaque || b->opaque)
		return !effect_agrees(a, b);
	return edits_conflict(a->edits, b->edits) || !all_partnered(a, b, compatible_copy) ||
	       !all_partnered(b, a, compatible_copy);
}

/* Builds the copies of a new effect, each distinct one once. */
struct builder {
	struct effect effect;
	struct copy *copies;
};

static bool builder_start(struct builder *built, struct weft_arena *arena, const struct effect *a,
			  const struct effect *b)
{
	built->copies = weft_arena_alloc(arena, (a->count + b->count) * sizeof(struct copy));
	built->effect = (struct effect){.copies = built->copies,
					.rest = a->rest ? a->rest : b->rest,
					.opaque = a->opaque || b->opaque};
	return built->copies != NULL;
}

static void builder_add(struct builder *built, struct weft_actions edits,
			const struct weft_action *exit)
{
	struct copy copy = {edits, exit};

	if (find_copy(&built->effect, &copy, same_copy))
		return;
	built->copies[built->effect.count++] = copy;
	built->effect.forwards |= !copy_is_for_controller(&copy);
}

void effect_after(struct weft_arena *arena, struct effect *second, const struct effect *first)
{
	bool decides = second->drops || second->forwards;
	struct builder built;

	if (!builder_start(&built, arena, first, second))
		return;
	for (uint32_t i = 0; i < first->count; i++) {
		const struct copy *copy = &first->copies[i];

		if (copy_is_for_controller(copy))
			builder_add(&built, copy->edits, copy->exit);
		else if (!decides)
			builder_add(&built, edits_then(arena, copy->edits, second->edits),
				    copy->exit);
	}
	for (uint32_t i = 0; i < second->count; i++)
		builder_add(&built, edits_then(arena, first->edits, second->copies[i].edits),
			    second->copies[i].exit);
	built.effect.drops = second->drops;
	if (!second->drops && !second->opaque)
		built.effect.edits = edits_then(arena, first->edits, second->edits);
	*second = built.effect;
}

/* Adds the copies of `effect`, those that it forwards with what `other` does to them as well. */
static void add_combined(struct builder *built, struct weft_arena *arena,
			 const struct effect *effect, const struct effect *other)
{
	for (uint32_t i = 0; i < effect->count; i++) {
		const struct copy *copy = &effect->copies[i];
		const struct copy *partner;

		if (!copy->exit || copy_is_for_controller(copy)) {
			builder_add(built, copy->edits, copy->exit);
			continue;
		}
		partner = find_copy(other, copy, same_copy);
		if (!partner)
			partner = find_copy(other, copy, compatible_copy);
		builder_add(built,
			    edits_both(arena, copy->edits, partner ? partner->edits : other->edits),
			    copy->exit);
	}
}

void effect_combine(struct weft_arena *arena, struct effect *effect, const struct effect *other)
{
	struct builder built;

	if (!builder_start(&built, arena, effect, other))
		return;
	add_combined(&built, arena, effect, other);
	add_combined(&built, arena, other, effect);
	built.effect.drops = effect->drops || other->drops;
	if (!built.effect.drops)
		built.effect.edits = edits_both(arena, effect->edits, other->edits);
	*effect = built.effect;
}

void effect_unite(struct weft_arena *arena, struct effect *effect, const struct effect *other)
{
	struct builder built;

	if (!builder_start(&built, arena, effect, other))
		return;
	for (uint32_t i = 0; i < effect->count; i++)
		builder_add(&built, effect->copies[i].edits, effect->copies[i].exit);
	for (uint32_t i = 0; i < other->count; i++)
		builder_add(&built, other->copies[i].edits, other->copies[i].exit);
	built.effect.drops = effect->drops && other->drops;
	built.effect.edits = effect->drops ? other->edits : effect->edits;
	*effect = built.effect;
}
