/* Checks that an image is whole and is meant for this switch, and makes rules of it. */
#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#include "load.h"

#define LEAST_LEN (4 + 2 + IMAGE_CHECKSUM_LEN)

bool load_fail(struct loader *l, const char *format, ...)
{
	va_list args;

	if (l->failed)
		return false;
	va_start(args, format);
	vsnprintf(l->err->text, sizeof(l->err->text), format, args);
	va_end(args);
	l->failed = true;
	l->in.left = 0;
	return false;
}

bool load_damaged(struct loader *l, const char *what)
{
	return load_fail(l, "the image of the rules is not sound: %s",
			 l->in.overrun ? "it ends too soon" : what);
}

bool load_goes_on(struct loader *l)
{
	if (WEFT_UNLIKELY(l->in.overrun))
		return load_damaged(l, NULL);
	if (WEFT_UNLIKELY(pool_full(&l->rules->store->pool)))
		return load_fail(l, "there is no memory left for its rules; raise "
				    "limits.rule_megabytes");
	return !l->failed;
}

void load_list(struct loader *l, void (*load_item)(struct loader *l))
{
	for (uint32_t left = weft_cursor_u32(&l->in); left && load_goes_on(l); left--)
		load_item(l);
}

uint32_t load_time(struct loader *l)
{
	int64_t after = (int32_t)weft_cursor_u32(&l->in);

	return l->tick + (after < -FIRST_TICK  ? -FIRST_TICK
			  : after > FIRST_TICK ? FIRST_TICK
					       : after);
}

struct view *load_module(struct loader *l)
{
	unsigned int module = weft_cursor_u8(&l->in);

	if (module < WEFT_SPEC_MAX_MODULES && (l->rules->plan.modules >> module & 1))
		return l->rules->views[l->rules->slots[module]];
	load_damaged(l, "a module is not in the plan");
	return NULL;
}

struct rule *load_rule_at(struct loader *l, uint32_t place)
{
	if (place && place <= l->listed.count)
		return l->listed.items[place - 1];
	load_damaged(l, "a rule is not in the list");
	return NULL;
}

bool load_match(struct loader *l, struct weft_match *match)
{
	uint32_t place = weft_cursor_u32(&l->in);
	const struct mask *mask =
		place && place <= l->masks.count ? l->masks.items[place - 1] : NULL;
	const uint8_t *bytes = mask ? weft_cursor_take(&l->in, mask->form.count) : NULL;

	if (!bytes)
		return load_damaged(l, "a mask is not in the list");
	match->mask = mask->bits;
	match->value = (struct weft_flow){0};
	for (unsigned int i = 0; i < mask->form.count; i++)
		match->value.bytes[mask->form.at[i]] = bytes[i];
	return weft_flow_includes(&match->mask, &match->value) ||
	       load_damaged(l, "a match has bits outside its mask");
}

static bool check_envelope(struct loader *l, struct weft_of_bytes image)
{
	unsigned int format;

	if (image.len < LEAST_LEN || weft_load32(image.data) != IMAGE_MAGIC)
		return load_fail(l, "this is not an image of a switch's rules");
	l->in = weft_cursor_over(image.data + 4, image.len - 4 - IMAGE_CHECKSUM_LEN);
	format = weft_cursor_u16(&l->in);
	if (format != IMAGE_FORMAT)
		return load_fail(l,
				 "the image of the rules has format %u, and this release reads %u",
				 format, IMAGE_FORMAT);
	if (image_checksum(image.data, image.len - IMAGE_CHECKSUM_LEN) !=
	    weft_load32(l->in.at + l->in.left))
		return load_fail(l, "the image of the rules is damaged or cut short");
	return true;
}

static bool check_switch(struct loader *l, uint8_t version, const struct weft_plan *plan)
{
	uint8_t its_version = weft_cursor_u8(&l->in);
	uint64_t dpid = weft_cursor_u64(&l->in);
	uint64_t fingerprint = weft_cursor_u64(&l->in);

	if (l->in.overrun)
		return load_damaged(l, NULL);
	if (dpid != plan->dpid)
		return load_fail(l, "the rules are those of datapath %016" PRIx64, dpid);
	if (its_version != version)
		return load_fail(l, "the rules were made for another OpenFlow version than %s",
				 weft_of_version_name(version));
	if (fingerprint != image_fingerprint(plan))
		return load_fail(l, "the rules were made under another composition; give both "
				    "instances the same one");
	return true;
}

static void load_head(struct loader *l)
{
	struct weft_rules *rules = l->rules;
	const struct weft_rules_store *store = rules->store;
	uint64_t salt = (uint64_t)weft_cursor_u8(&l->in) << 16;
	unsigned int flags;

	salt |= weft_cursor_u16(&l->in);
	rules->cookie_base |= salt << 32;
	flags = weft_cursor_u8(&l->in);
	rules->miss_came = flags & SWITCH_MISS_CAME;
	rules->crowded = flags & SWITCH_CROWDED;
	rules->misses_come = flags & SWITCH_MISSES_COME;
	/* If more of this tick has passed than of the source's, rules would expire early. */
	l->tick = store->tick + (store->now % TICK > weft_cursor_u32(&l->in));
	rules->origin = l->tick + weft_cursor_u32(&l->in);
	rules->last_serial = weft_cursor_u32(&l->in);
	rules->next_number[WEFT_OF_GROUP] = weft_cursor_u32(&l->in);
	rules->next_number[WEFT_OF_METER] = weft_cursor_u32(&l->in);
}

/* Only a walk can send, to claim a number, and a sound image has all that its walks need. */
static void refuse_to_send(void *arg, const struct weft_command *command WEFT_UNUSED,
			   uint32_t tag WEFT_UNUSED)
{
	load_damaged(arg, "a group or a meter has no number");
}

static void load_all(struct loader *l, const struct weft_rules_modules *modules)
{
	struct weft_rules *rules = l->rules;
	struct weft_rules_modules plan = {.plan = modules->plan, .slots = modules->slots};

	rules_take_plan(rules, &plan);
	/* For the slots outside the plan, so that the next call finds no change. */
	rules->connected = modules->connected;
	rules->starting = modules->starting;
	rules->translated = modules->translated;
	load_head(l);
	load_views(l);
	if (load_goes_on(l))
		load_derived(l);
	if (load_goes_on(l) && l->in.left)
		load_damaged(l, "bytes are left over");
}

struct weft_rules *weft_rules_load(struct weft_rules_store *store, uint8_t version,
				   const struct weft_rules_modules *modules,
				   struct weft_of_bytes image, struct weft_rules_usage *usage,
				   const struct weft_rules_sink *sink, void *arg,
				   struct weft_error *err)
{
	static const struct weft_rules_sink mute = {.send = refuse_to_send};
	struct loader l = {.err = err};

	if (!check_envelope(&l, image) || !check_switch(&l, version, modules->plan))
		return NULL;
	l.rules = weft_rules_open(store, version, 0, usage, &mute, &l);
	l.scratch = heap_create(&store->pool, sizeof(*l.scratch));
	load_all(&l, modules);
	heap_destroy(l.scratch);
	if (l.failed) {
		heap_destroy(&l.rules->heap);
		return NULL;
	}
	l.rules->sink = sink;
	l.rules->arg = arg;
	rules_publish(l.rules);
	return l.rules;
}
