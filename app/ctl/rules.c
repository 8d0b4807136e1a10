/* The modules' rules on a switch, and those that one packet would meet. */
#include <stdio.h>
#include <stdlib.h>

#include "ctl.h"

static json_t *run_rules(char *const *words)
{
	json_t *status = demand("/weft/switch", words[0],
				"the engine drives no switch with this datapath id");
	json_t *rows = json_array();
	json_t *all, *rule;
	char path[64];
	size_t i;

	if (strcmp(text_of(status, "rules"), "tracked") != 0)
		quit(STATUS_REFUSED,
		     "this switch's rules are not tracked: they are in it as they "
		     "were written, so ask the switch, as with ovs-ofctl dump-flows");
	snprintf(path, sizeof(path), "/weft/switch/%s", text_of(status, "dpid"));
	all = demand_text("/weft/yang/get", path);
	json_array_foreach(json_object_get(all, "rule"), i, rule)
		if (!words[1] || strcmp(words[1], text_of(rule, "module")) == 0)
			json_array_append(rows, rule);
	json_decref(all);
	json_decref(status);
	return rows;
}

static void show_rules(const json_t *rows)
{
	show_table(rows, (const char *[]){"module", "table", "priority", "packets", "in-switch",
					  "match", "actions", NULL});
}

static json_t *run_explain(char *const *words)
{
	char *terms = join_words(words, ',');
	char *request = join_words((char *[]){"dpid", terms, NULL}, '=');
	json_t *answer = demand_text("/weft/explain", request);

	free(request);
	free(terms);
	return answer;
}

static void show_explanation(const json_t *answer)
{
	const json_t *rule = json_object_get(answer, "switch_rule");
	const json_t *others = json_object_get(answer, "others");
	const json_t *hits = json_object_get(answer, "hits");

	show_line("packet: %s", text_of(answer, "packet"));
	if (json_is_object(rule))
		show_line("in the switch it hits: priority=%lld %s",
			  json_integer_value(json_object_get(rule, "priority")),
			  text_of(rule, "match"));
	else
		puts("in the switch it hits no rule that Weft has derived");
	if (json_array_size(hits)) {
		puts("\nwhich is derived from:");
		show_rules(hits);
	}
	if (json_array_size(others)) {
		puts("\nthese cover it too, but have no part in that:");
		show_rules(others);
	}
}

COMMAND(run_rules, .name = "rules", .arguments = "DPID [MODULE]", .least = 1, .most = 2,
	.help = "a switch's rules, with their owners", .show = show_rules,
	.choices = switch_choices)
COMMAND(run_explain, .name = "explain", .arguments = "DPID FIELD=VALUE...", .least = 2, .most = 64,
	.help = "whose rule a packet would hit", .show = show_explanation,
	.choices = switch_choices)
