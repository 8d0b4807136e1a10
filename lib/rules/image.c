/* What saving and loading must work out alike. */
#include <rte_hash_crc.h>

#include "image.h"

uint64_t image_fields(const struct weft_flow *mask)
{
	struct weft_flow left = *mask;
	uint64_t fields = 0;

	for (unsigned int field = 0; field < WEFT_FIELD_COUNT; field++) {
		uint8_t *bytes = left.bytes + weft_fields[field].offset;

		for (unsigned int i = 0; i < weft_fields[field].len; i++) {
			fields |= (uint64_t)(bytes[i] != 0) << field;
			bytes[i] = 0;
		}
	}
	return fields;
}

void image_form(const struct weft_flow *mask, uint64_t fields, struct form *form)
{
	form->count = 0;
	WEFT_FOREACH_BIT(field, fields) {
		const struct weft_field_info *info = &weft_fields[field];

		for (unsigned int at = info->offset; at < info->offset + info->len; at++)
			if (mask->bytes[at])
				form->at[form->count++] = at;
	}
}

static void add(uint64_t *sum, uint64_t number)
{
	*sum = (*sum ^ number) * UINT64_C(0x9e3779b97f4a7c15);
	*sum = (*sum ^ *sum >> 29) + 1;
}

static void add_match(uint64_t *sum, const struct weft_match *match)
{
	uint64_t fields = image_fields(&match->mask);

	add(sum, fields);
	WEFT_FOREACH_BIT(field, fields) {
		const struct weft_field_info *info = &weft_fields[field];

		for (unsigned int at = info->offset; at < info->offset + info->len; at++)
			add(sum, match->mask.bytes[at] << 8 | match->value.bytes[at]);
	}
}

/* Of its datapaths only this one matters. */
static void add_condition(uint64_t *sum, const struct weft_condition *condition, uint64_t dpid)
{
	add(sum, condition != NULL);
	if (!condition)
		return;
	add(sum, weft_condition_admits(condition, dpid));
	add(sum, condition->events);
	add(sum, condition->fields);
	add_match(sum, &condition->match);
}

/* Quotas, loaders and deadlines may differ: they shape no rule. */
static void add_module(uint64_t *sum, const struct weft_spec_module *module, uint64_t dpid)
{
	const struct weft_slice *slice = module->slice;

	for (const char *c = module->id; *c; c++)
		add(sum, (uint8_t)*c);
	add_condition(sum, module->condition, dpid);
	add(sum, slice != NULL);
	if (!slice)
		return;
	add(sum, slice->ports.count);
	for (unsigned int i = 0; i < slice->ports.count; i++)
		add(sum, weft_slice_port(slice, i));
	add(sum, slice->spaces.count);
	for (unsigned int i = 0; i < slice->spaces.count; i++)
		add_match(sum, &slice->spaces.list[i]);
}

static void add_node(uint64_t *sum, const struct weft_plan *plan, const struct weft_node *node)
{
	add(sum, node->kind);
	add(sum, weft_plan_reaches(plan, node));
	add(sum, (uint32_t)node->priority);
	add(sum, node->first ? node->first->index : 0);
	add(sum, node->next ? node->next->index : 0);
	add_condition(sum, node->condition, plan->dpid);
	if (node->kind == WEFT_NODE_PARALLEL)
		add(sum, node->policy);
	if (node->kind != WEFT_NODE_CALL)
		return;
	add(sum, node->module);
	add(sum, node->veto | node->drop_if_silent << 1 | node->drop_on_failure << 2 |
			 node->decides_on_all << 3);
	add(sum, node->decides_on);
}

uint64_t image_fingerprint(const struct weft_plan *plan)
{
	const struct weft_spec *spec = plan->spec;
	uint64_t sum = 0;

	add(&sum, spec->narrow_rules);
	add(&sum, plan->modules);
	WEFT_FOREACH_BIT(module, plan->modules)
		add_module(&sum, &spec->modules[module], plan->dpid);
	for (unsigned int i = 0; i < spec->node_count; i++)
		add_node(&sum, plan, &spec->nodes[i]);
	return sum;
}

uint32_t image_checksum(const uint8_t *bytes, size_t len)
{
	uint32_t crc = UINT32_MAX;

	for (; len >= 8; bytes += 8, len -= 8)
		crc = rte_hash_crc_8byte(__builtin_bswap64(weft_load64(bytes)), crc);
	for (; len; len--)
		crc = rte_hash_crc_1byte(*bytes++, crc);
	return ~crc;
}
