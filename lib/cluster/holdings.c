/*
 * What this instance has of each switch. Every connection starts on standby, and the arbiter says
 * whether it is to be driven.
 */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include <rte_errno.h>
#include <rte_hash.h>
#include <rte_memory.h>

#include "migration.h"

struct dial {
	struct weft_errand errand;
	struct weft_target *target;
	uint64_t dpid;
	uint32_t number;
	bool started;
};

int holdings_start(struct weft_error *err)
{
	const struct weft_control *control = migration.control;
	const struct rte_hash_parameters params = {
		.name = "weft_holdings",
		/* Some are remembered for a while after their connection. */
		.entries = 64 + 2 * control->config->engine.max_switches *
					weft_engine_workers(control->engine),
		.key_len = sizeof(uint64_t),
		.socket_id = SOCKET_ID_ANY,
		.extra_flag = RTE_HASH_EXTRA_FLAGS_EXT_TABLE,
	};

	TAILQ_INIT(&migration.changes);
	migration.table = rte_hash_create(&params);
	if (!migration.table)
		return weft_fail(err, -ENOMEM, "cannot make the table of switches on standby: %s",
				 rte_strerror(rte_errno));
	return 0;
}

static void forget(struct holding *holding)
{
	rte_hash_del_key(migration.table, &holding->dpid);
	LIST_REMOVE(holding, entry);
	free(holding);
}

void holdings_stop(void)
{
	for (struct holding *holding = LIST_FIRST(&migration.holdings), *next; holding;
	     holding = next) {
		next = LIST_NEXT(holding, entry);
		forget(holding);
	}
	rte_hash_free(migration.table);
}

struct holding *holding_find(uint64_t dpid)
{
	void *holding;

	return rte_hash_lookup_data(migration.table, &dpid, &holding) >= 0 ? holding : NULL;
}

struct holding *holding_get(uint64_t dpid)
{
	const struct settings *settings = &migration.settings;
	struct holding *holding = holding_find(dpid);

	if (holding)
		return holding;
	holding = calloc(1, sizeof(*holding));
	if (!holding || rte_hash_add_key_data(migration.table, &dpid, holding) < 0) {
		free(holding);
		return NULL;
	}
	holding->dpid = dpid;
	for (size_t i = 0; i < settings->switch_count; i++)
		if (settings->switches[i].dpid == dpid)
			memcpy(holding->address, settings->switches[i].address, ADDRESS_LEN);
	LIST_INSERT_HEAD(&migration.holdings, holding, entry);
	return holding;
}

enum weft_standing holding_standing(const struct holding *holding)
{
	const struct handover *handover = holding->handover;

	if (holding->driven)
		return handover && handover->source ? WEFT_LEAVING : WEFT_DRIVEN;
	if (handover && !handover->source)
		return WEFT_ARRIVING;
	if (holding->to_drive)
		return WEFT_DIALING;
	return holding->main.session ? WEFT_STANDBY : WEFT_ABSENT;
}

void holding_note_change(struct holding *holding)
{
	if (!holding->changed)
		TAILQ_INSERT_TAIL(&migration.changes, holding, change_entry);
	holding->changed = true;
}

static struct weft_switch_report report_of(const struct holding *holding)
{
	struct weft_session_status status = {0};

	if (holding->driven)
		weft_session_status(holding->main.session, &status);
	return (struct weft_switch_report){holding->dpid, holding_standing(holding),
					   holding->address, status.packet_ins};
}

void holdings_report(void)
{
	struct holding *holding;

	while ((holding = TAILQ_FIRST(&migration.changes))) {
		const struct weft_switch_report report = report_of(holding);

		TAILQ_REMOVE(&migration.changes, holding, change_entry);
		holding->changed = false;
		migration.arbiter->changed(migration.arbiter_arg, &report);
	}
}

void holdings_sweep(uint64_t now)
{
	for (struct holding *holding = LIST_FIRST(&migration.holdings), *next; holding;
	     holding = next) {
		bool wanted = migration.arbiter == &census_arbiter && census_sweep(holding, now);

		next = LIST_NEXT(holding, entry);
		if (!wanted && !holding->main.session && !holding->dial && !holding->handover &&
		    !holding->changed)
			forget(holding);
	}
}

int holding_set_address(struct holding *holding, const char *address, struct weft_error *err)
{
	char uri[URI_LEN];

	if (!address || !*address || address == holding->address)
		return 0;
	if (settings_switch_uri(&migration.settings, address, uri, err))
		return -EINVAL;
	snprintf(holding->address, sizeof(holding->address), "%s", address);
	return 0;
}

static void guess_address(struct holding *holding, const struct weft_session *session)
{
	struct weft_session_status status;
	const char *colon;

	weft_session_status(session, &status);
	colon = strrchr(status.peer, ':');
	if (colon && !holding->address[0])
		snprintf(holding->address, sizeof(holding->address), "%.*s:%u",
			 (int)(colon - status.peer), status.peer,
			 (unsigned int)migration.settings.switch_port);
}

static void fail_dial(struct holding *holding, const char *why)
{
	holding->dial = 0;
	holding->to_drive = false;
	holding_note_change(holding);
	if (holding->handover && holding->handover->stage == STAGE_REACHING)
		handover_fail(holding->handover, "the target cannot reach the switch at %s: %s",
			      holding->address, why);
	else
		WEFT_LOG_LIMITED(WEFT_LOG_WARNING,
				 "switch 0x%016" PRIx64 " cannot be reached at %s: %s",
				 holding->dpid, holding->address, why);
}

static void run_dial(struct weft_errand *errand, struct weft_worker *worker)
{
	struct dial *dial = WEFT_CONTAINER(errand, struct dial, errand);

	dial->started = weft_worker_dial(worker, dial->target, dial->dpid, dial->number);
}

static void end_dial(struct weft_errand *errand)
{
	struct dial *dial = WEFT_CONTAINER(errand, struct dial, errand);
	struct holding *holding = holding_find(dial->dpid);

	if (!dial->started && holding && holding->dial == dial->number)
		fail_dial(holding, "there is no room; see limits.switches");
	free(dial);
}

int holding_dial(struct holding *holding, struct weft_error *err)
{
	struct weft_engine *engine = migration.control->engine;
	struct weft_target *target;
	char uri[URI_LEN];
	struct dial *dial;

	if (holding->dial)
		return 0;
	if (!holding->address[0])
		return weft_fail(err, -EINVAL,
				 "the switch's address is not known; see migration.switches");
	if (settings_switch_uri(&migration.settings, holding->address, uri, err) ||
	    !(target = weft_engine_target(engine, uri, err)))
		return -EINVAL;
	dial = malloc(sizeof(*dial));
	if (!dial)
		return weft_fail(err, -ENOMEM, "out of memory");
	*dial = (struct dial){{run_dial, end_dial},
			      target,
			      holding->dpid,
			      ++migration.dials ?: ++migration.dials,
			      false};
	if (weft_engine_send(engine, dial->number % weft_engine_workers(engine), &dial->errand)) {
		free(dial);
		return weft_fail(err, -EBUSY, "the workers have too much to do");
	}
	holding->dial = migration.dials;
	return 0;
}

static void lose_main(struct holding *holding)
{
	switches_remove(migration.control, holding->dpid);
	holding->driven = false;
	holding->probing = false;
	holding->dropping = false;
	holding->main = holding->spare;
	holding->main_dialled = holding->spare_dialled;
	holding->spare.session = NULL;
	holding_note_change(holding);
}

void holding_give_way(struct holding *holding, struct connection connection)
{
	if (!connection.session || connection.session != holding->main.session)
		return;
	switches_remove(migration.control, holding->dpid);
	holding->driven = false;
	holding_note_change(holding);
	/* The worker closes such a one. */
	if (holding->main_dialled)
		lose_main(holding);
}

static int drive(struct holding *holding, struct weft_error *err)
{
	holding->to_drive = false;
	holding_note_change(holding);
	if (!switches_enter(migration.control, holding->dpid, holding->main))
		return weft_fail(err, -ENOMEM, "out of memory");
	holding->driven = true;
	switches_tell(migration.control, holding->main, WEFT_MAIL_GRANT);
	return 0;
}

/* The newer may be the same switch after a restart, so the older is asked whether it lives. */
static void add_spare(struct holding *holding, struct connection spare, bool dialled)
{
	if (holding->spare.session)
		switches_tell(migration.control, holding->spare, WEFT_MAIL_DENY);
	holding->spare = spare;
	holding->spare_dialled = dialled;
	if (!holding->probing)
		switches_tell(migration.control, holding->main, WEFT_MAIL_PROBE);
	holding->probing = true;
}

static void take_claim(struct connection from, const struct weft_mail *mail)
{
	struct holding *holding = holding_get(mail->dpid);
	struct weft_error err;

	if (!holding || (mail->nxid && mail->nxid != holding->dial)) {
		switches_tell(migration.control, from, WEFT_MAIL_DROP);
		return;
	}
	if (mail->nxid)
		holding->dial = 0;
	guess_address(holding, from.session);
	switches_tell(migration.control, from, WEFT_MAIL_PARK);
	if (holding->main.session) {
		add_spare(holding, from, mail->nxid != 0);
		return;
	}
	holding->main = from;
	holding->main_dialled = mail->nxid != 0;
	holding->next_round = 0;
	holding_note_change(holding);
	if (holding->to_drive)
		drive(holding, &err);
}

static void take_down(struct holding *holding, struct connection from, const struct weft_mail *mail)
{
	if (holding->handover && holding->handover->connection.session == from.session)
		holding->handover->connection.session = NULL;
	if (holding->spare.session == from.session) {
		holding->spare.session = NULL;
	} else if (holding->main.session == from.session) {
		/* Nothing else would bring such a switch back. */
		if (holding->driven && holding->main_dialled)
			holding->redial_until = UINT64_MAX;
		lose_main(holding);
	} else if (mail->nxid && mail->nxid == holding->dial) {
		fail_dial(holding, mail->why);
	}
}

static void take_mail(struct connection from, const struct weft_mail *mail)
{
	struct holding *holding = holding_find(mail->dpid);

	if (mail->type == WEFT_MAIL_MOVE)
		handover_take_report(mail);
	else if (mail->type == WEFT_MAIL_CLAIM)
		take_claim(from, mail);
	else if (holding && mail->type == WEFT_MAIL_DOWN)
		take_down(holding, from, mail);
	else if (holding && holding->main.session == from.session)
		holding->probing = false;
}

const struct keeper holdings_keeper = {take_mail};

enum weft_standing weft_migration_standing(uint64_t dpid)
{
	const struct holding *holding = holding_find(dpid);

	return holding ? holding_standing(holding) : WEFT_ABSENT;
}

void weft_migration_list(void (*each)(void *arg, const struct weft_switch_report *report),
			 void *arg)
{
	const struct holding *holding;

	LIST_FOREACH(holding, &migration.holdings, entry) {
		const struct weft_switch_report report = report_of(holding);

		if (report.standing != WEFT_ABSENT)
			each(arg, &report);
	}
}

int weft_migration_take(uint64_t dpid, const char *address, struct weft_error *err)
{
	struct holding *holding = holding_get(dpid);

	if (!holding)
		return weft_fail(err, -ENOSPC, "there is no room; see limits.switches");
	if (migration.draining)
		return weft_fail(err, -EBUSY, "this instance is drained");
	if (holding->driven || holding->to_drive || holding->handover)
		return weft_fail(err, -EEXIST, "this instance has the switch, or is moving it");
	if (holding_set_address(holding, address, err))
		return -EINVAL;
	if (holding->main.session)
		return drive(holding, err);
	if (holding_dial(holding, err))
		return -EINVAL;
	holding->to_drive = true;
	holding_note_change(holding);
	return 0;
}

void weft_migration_drop(uint64_t dpid)
{
	struct holding *holding = holding_find(dpid);

	if (!holding)
		return;
	holding->dial = 0;
	holding->to_drive = false;
	holding_note_change(holding);
	if (holding->handover && !holding->handover->running)
		handover_fail(holding->handover, "the switch has been given up");
	if (holding->main.session && !holding->dropping)
		switches_tell(migration.control, holding->main, WEFT_MAIL_DROP);
	holding->dropping = holding->main.session != NULL;
}
