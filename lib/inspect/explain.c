/* Which rules a packet would meet. The switch's worker looks them up, and writes them as text. */
#include "inspect.h"
#include "weft_errand.h"
#include "weft_rules_list.h"
#include "weft_visit.h"

struct inquiry {
	struct weft_errand errand;
	struct weft_session *session;
	struct terms packet;
	bool answered;
	bool tracked;
	struct weft_rules_hit hit;
	char actions[WEFT_DIM(((struct weft_rules_hit *)0)->items)][512];
};

static void look_up(struct weft_errand *errand, struct weft_worker *worker WEFT_UNUSED)
{
	struct inquiry *q = WEFT_CONTAINER(errand, struct inquiry, errand);
	const struct weft_rules *rules =
		weft_visit_switch(q->session) < 0 ? NULL : weft_visit_rules(q->session);

	q->tracked = rules;
	if (rules)
		weft_rules_explain(rules, &q->packet.match.value, &q->hit);
	for (unsigned int i = 0; i < q->hit.count; i++)
		weft_of_instructions_format(&q->hit.items[i].rule.instructions, q->actions[i],
					    sizeof(q->actions[i]));
}

static void note_answer(struct weft_errand *errand)
{
	WEFT_CONTAINER(errand, struct inquiry, errand)->answered = true;
}

static const char *module_in(const struct weft_control *control, unsigned int slot)
{
	const struct weft_program *program = &control->current->program;

	for (unsigned int i = 0; i < program->spec->module_count; i++)
		if (weft_link_slot(program->links[i]->id) == slot)
			return program->spec->modules[i].id;
	return "";
}

static json_t *describe(const struct weft_control *control, const struct inquiry *q)
{
	json_t *lists[] = {json_array(), json_array()};
	const struct weft_rules_hit *hit = &q->hit;

	for (unsigned int i = 0; i < hit->count; i++) {
		const struct weft_rules_item *item = &hit->items[i];

		json_array_append_new(
			lists[i >= hit->sources],
			json_pack("{ss si si so ss}", "module", module_in(control, item->slot),
				  "table", item->rule.table_id, "priority", item->rule.priority,
				  "match", json_of_match(&item->rule.match), "actions",
				  q->actions[i]));
	}
	return json_pack("{so so? so so}", "packet", json_of_match(&q->packet.match), "switch_rule",
			 hit->found ? json_pack("{si so}", "priority", hit->priority, "match",
						json_of_match(&hit->match))
				    : NULL,
			 "hits", lists[0], "others", lists[1]);
}

static int begin(struct weft_control *control, struct inquiry *q, const char *text,
		 struct weft_error *err)
{
	struct weft_match *packet = &q->packet.match;
	const struct known_switch *known;

	if (terms_read(&q->packet, text, err))
		return -EINVAL;
	if (!q->packet.has_dpid || !packet->mask.in_port)
		return weft_fail(err, -EINVAL, "a packet needs dpid=ID and in_port=NUMBER");
	known = switches_find(control, q->packet.dpid);
	if (!known)
		return weft_fail(err, -ENOENT, "the engine drives no switch with this datapath id");
	if (packet->mask.ip_proto && !packet->mask.eth_type)
		weft_match_add_term(packet, "ip", err);
	packet->value.in_phy_port = packet->value.in_phy_port ?: packet->value.in_port;
	q->session = known->owner.session;
	q->errand = (struct weft_errand){look_up, note_answer};
	if (weft_engine_send(control->engine, known->owner.worker, &q->errand))
		return weft_fail(err, -EBUSY, "the switch's worker is busy");
	return 0;
}

static int query_explain(struct weft_control *control, struct query *query)
{
	struct inquiry *q = query->job;
	struct weft_error err;
	int result;

	if (!q) {
		q = query->job = calloc(1, sizeof(*q));
		if (!q)
			return -ENOMEM;
		if (begin(control, q, query->argument ?: "", &err) == 0)
			return -EAGAIN;
	} else if (!q->answered) {
		return -EAGAIN;
	} else {
		weft_fail(&err, 0,
			  "this switch's rules are not tracked: they are in it as they were "
			  "written, so ask the switch, as with ovs-appctl ofproto/trace");
	}
	result = q->tracked ? query_reply_json(query, describe(control, q))
			    : query_refuse(query, err.text);
	free(q);
	return result;
}

TELEMETRY_COMMAND("/weft/explain", query_explain,
		  "The rules that a packet would meet, as JSON text. "
		  "Parameter: dpid=ID,in_port=N[,FIELD=VALUE...]")
