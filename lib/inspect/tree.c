/* The composition as a tree of JSON, for those that draw it. */
#include "inspect.h"

static json_t *of_condition(const struct weft_condition *condition)
{
	static const char *const events[] = {"packetIn",   "connectionUp", "connectionDown",
					     "portStatus", "flowRemoved",  "error",
					     "barrier",	   "flowMod"};
	json_t *parts = condition ? json_array() : NULL;

	if (!condition)
		return NULL;
	for (size_t i = 0; i < WEFT_DIM(events); i++)
		if (condition->events >> i & 1)
			json_array_append_new(parts, json_string(events[i]));
	if (condition->datapath_count == 1)
		json_array_append_new(parts, json_of_dpid(condition->datapaths[0]));
	else if (condition->datapath_count)
		json_array_append_new(parts,
				      json_sprintf("%u switches", condition->datapath_count));
	if (condition->fields)
		json_array_append_new(parts, json_of_match(&condition->match));
	return parts;
}

static json_t *of_node(const struct weft_spec *spec, const struct weft_node *node)
{
	static const char *const kinds[] = {"call", "sequence", "parallel", "branch"};
	static const char *const policies[] = {"priority", "discard", "ignore", "auto"};
	const struct weft_spec_module *module =
		node->kind == WEFT_NODE_CALL ? &spec->modules[node->module] : NULL;
	json_t *children = module ? NULL : json_array();

	for (const struct weft_node *child = node->first; child; child = child->next)
		json_array_append_new(children, of_node(spec, child));
	return json_pack("{ss si si ss* ss* ss* so* so* so* so*}", "kind", kinds[node->kind],
			 "line", node->line, "priority", node->priority, "policy",
			 node->kind == WEFT_NODE_PARALLEL ? policies[node->policy] : NULL, "module",
			 module ? module->id : NULL, "loader", module ? module->loader : NULL,
			 "veto", node->veto ? json_true() : NULL, "condition",
			 of_condition(node->condition), "module_condition",
			 of_condition(module ? module->condition : NULL), "children", children);
}

static int query_tree(struct weft_control *control, struct query *query)
{
	const struct weft_spec *spec = control->current->program.spec;

	return query_reply_json(
		query, spec->node_count ? of_node(spec, spec->nodes)
					: json_pack("{sss[]}", "kind", "sequence", "children"));
}

TELEMETRY_COMMAND("/weft/composition", query_tree, "Its tree, as JSON text. No parameter")
