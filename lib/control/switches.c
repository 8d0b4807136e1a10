/*
 * The directory of switches: which connection has which datapath id, and so where a command goes.
 *
 * When a second connection claims an id, the first is asked for an echo. If it answers it stays,
 * and the second is closed; if not, the second takes its place. So a switch that has restarted gets
 * back within seconds, and two switches with one id do not push each other out.
 */
#include <errno.h>
#include <stdlib.h>

#include <rte_errno.h>
#include <rte_hash.h>
#include <rte_memory.h>

#include "control.h"
#include "weft_tap.h"

int switches_init(struct weft_control *control, struct weft_error *err)
{
	const struct rte_hash_parameters params = {
		.name = "weft_switches",
		.entries = RTE_MAX(control->config->engine.max_switches *
					   weft_engine_workers(control->engine),
				   64U),
		.key_len = sizeof(uint64_t),
		.socket_id = SOCKET_ID_ANY,
		.extra_flag = RTE_HASH_EXTRA_FLAGS_EXT_TABLE,
	};

	control->switches = rte_hash_create(&params);
	if (!control->switches)
		return weft_fail(err, -ENOMEM, "cannot make the table of switches: %s",
				 rte_strerror(rte_errno));
	return 0;
}

void switches_free(struct weft_control *control)
{
	uint32_t next = 0;
	const void *key;
	void *known;

	while (control->switches && rte_hash_iterate(control->switches, &key, &known, &next) >= 0)
		free(known);
	rte_hash_free(control->switches);
}

struct known_switch *switches_find(const struct weft_control *control, uint64_t dpid)
{
	void *known;

	return rte_hash_lookup_data(control->switches, &dpid, &known) >= 0 ? known : NULL;
}

uint32_t weft_control_versions(const struct weft_control *control)
{
	uint32_t versions = 0;

	for (unsigned int version = 0; version < WEFT_DIM(control->version_counts); version++)
		if (control->version_counts[version])
			versions |= 1U << version;
	return versions;
}

void switches_tell(struct weft_control *control, struct connection to, enum weft_mail_type type)
{
	weft_engine_post(control->engine, to.worker,
			 &(struct weft_mail){.type = type, .session = to.session});
}

static void seat(struct weft_control *control, struct known_switch *known, struct connection owner)
{
	struct weft_session_status status;

	weft_session_status(owner.session, &status);
	*known = (struct known_switch){.dpid = known->dpid,
				       .owner = owner,
				       .version = status.version,
				       .since = weft_now()};
	control->version_counts[known->version]++;
	topology_add_switch(control, known);
	for (unsigned int i = 0; i < control->carrier_count; i++)
		if (control->carriers[i].driver->switch_up)
			control->carriers[i].driver->switch_up(control->carriers[i].state);
}

bool switches_enter(struct weft_control *control, uint64_t dpid, struct connection owner)
{
	struct known_switch *known = calloc(1, sizeof(*known));

	if (!known || rte_hash_add_key_data(control->switches, &dpid, known) < 0) {
		WEFT_LOG_LIMITED(WEFT_LOG_ERROR, "out of memory for another switch");
		free(known);
		return false;
	}
	known->dpid = dpid;
	seat(control, known, owner);
	return true;
}

void switches_remove(struct weft_control *control, uint64_t dpid)
{
	struct known_switch *known = switches_find(control, dpid);

	if (!known)
		return;
	control->version_counts[known->version]--;
	topology_remove_switch(control, dpid);
	rte_hash_del_key(control->switches, &dpid);
	free(known);
}

static void turn_rival_away(struct weft_control *control, struct known_switch *known)
{
	if (known->rival.session)
		switches_tell(control, known->rival, WEFT_MAIL_DENY);
	known->rival.session = NULL;
}

static void take_claim(struct weft_control *control, struct known_switch *known, uint64_t dpid,
		       struct connection claimant)
{
	if (known) {
		turn_rival_away(control, known);
		known->rival = claimant;
		if (!known->probing)
			switches_tell(control, known->owner, WEFT_MAIL_PROBE);
		known->probing = true;
		return;
	}
	switches_tell(control, claimant,
		      switches_enter(control, dpid, claimant) ? WEFT_MAIL_GRANT : WEFT_MAIL_DENY);
}

static void take_down(struct weft_control *control, struct known_switch *known, uint64_t dpid,
		      struct connection ended)
{
	struct connection rival;

	if (known && known->rival.session == ended.session)
		known->rival.session = NULL;
	if (!known || known->owner.session != ended.session)
		return;
	rival = known->rival;
	switches_remove(control, dpid);
	if (rival.session)
		take_claim(control, NULL, dpid, rival);
}

void switches_take_mail(struct weft_control *control, unsigned int worker,
			const struct weft_mail *mail)
{
	struct known_switch *known = switches_find(control, mail->dpid);
	struct connection sender = {mail->session, worker};

	if (mail->type == WEFT_MAIL_DOWN)
		switches_tell(control, sender, WEFT_MAIL_RELEASE);
	if (control->keeper) {
		control->keeper->take_mail(sender, mail);
	} else if (mail->type == WEFT_MAIL_CLAIM) {
		take_claim(control, known, mail->dpid, sender);
	} else if (mail->type == WEFT_MAIL_DOWN) {
		take_down(control, known, mail->dpid, sender);
	} else if (known && known->owner.session == sender.session) {
		known->probing = false;
		turn_rival_away(control, known);
	}
}

int switches_post(struct weft_control *control, struct weft_mail *mail)
{
	const struct known_switch *known = switches_find(control, mail->dpid);
	int worker = weft_engine_nxid_worker(control->engine, mail->nxid);

	if (!known || !weft_engine_room(control->engine)) {
		weft_blocks_put(mail->data);
		*(known ? &control->no_room : &control->unknown_switch) += 1;
		return known ? -ENOBUFS : -ENODEV;
	}
	/* A command waits in the transaction that it answers, whichever switch it is for. */
	if (worker < 0)
		worker = known->owner.worker;
	mail->type = WEFT_MAIL_COMMAND;
	mail->session = (unsigned int)worker == known->owner.worker ? known->owner.session : NULL;
	weft_engine_post(control->engine, worker, mail);
	return 0;
}

int weft_control_command(struct weft_control *control, struct weft_mail *mail,
			 const uint8_t *message)
{
	mail->data = weft_blocks_get(weft_engine_blocks(control->engine), weft_of_len(message));
	if (!mail->data) {
		control->no_room++;
		return -ENOBUFS;
	}
	memcpy(mail->data, message, weft_of_len(message));
	mail->origin = WEFT_ORIGIN_AHEAD;
	if (weft_of_may_overtake(message))
		mail->nxid = 0;
	return switches_post(control, mail);
}

int weft_control_ask(struct weft_control *control, uint64_t dpid, uint32_t address,
		     const uint8_t *message)
{
	const struct known_switch *known = switches_find(control, dpid);
	struct weft_mail mail = {.link = WEFT_TOOL_LINK, .address = address, .dpid = dpid};

	if (known && known->version != weft_of_version(message))
		return -EPROTO;
	return weft_control_command(control, &mail, message);
}

void weft_control_end_call(struct weft_control *control, const struct weft_mail *mail)
{
	int worker = weft_engine_nxid_worker(control->engine, mail->nxid);

	if (worker < 0)
		return;
	if (weft_engine_room(control->engine))
		weft_engine_post(control->engine, worker, mail);
	else
		control->no_room++;
}
