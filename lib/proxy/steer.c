/* Steers each of a Backend's messages by its switch and its call, and follows switches that move.
 */
#include <errno.h>
#include <stdlib.h>

#include <rte_hash.h>

#include "backend.h"
#include "weft_command.h"

/* So many of the latest calls are remembered. An instance has failed an older one long ago. */
#define KEPT_CALLS (1U << 18)
/* In a Backend's nxid, so that a forgotten call is still known to be about a packet. */
#define CALL_PACKET (1U << 30)

struct key {
	const struct backend *backend;
	uint64_t dpid;
};

static struct rte_hash *ties;

int steer_start(struct weft_error *err)
{
	ties = proxy_make_table("weft_ties", sizeof(struct key), err);
	return ties ? 0 : -ENOMEM;
}

void steer_stop(void)
{
	rte_hash_free(ties);
}

static struct tie *find_tie(const struct backend *backend, uint64_t dpid)
{
	void *tie = NULL;

	rte_hash_lookup_data(ties, &(struct key){backend, dpid}, &tie);
	return tie;
}

static struct tie *add_tie(struct backend *backend, uint64_t dpid)
{
	struct tie *tie = calloc(1, sizeof(*tie));

	if (!tie || rte_hash_add_key_data(ties, &(struct key){backend, dpid}, tie) < 0) {
		WEFT_LOG_LIMITED(WEFT_LOG_WARNING, "no room for a switch; see --connections");
		free(tie);
		return NULL;
	}
	tie->backend = backend;
	tie->dpid = dpid;
	LIST_INSERT_HEAD(&backend->ties, tie, entry);
	count(BACKEND_SWITCHES);
	return tie;
}

static void free_tie(struct tie *tie)
{
	rte_hash_del_key(ties, &(struct key){tie->backend, tie->dpid});
	LIST_REMOVE(tie, entry);
	uncount(BACKEND_SWITCHES);
	free(tie);
}

int steer_open(struct backend *backend)
{
	backend->calls = calloc(KEPT_CALLS, sizeof(struct call));
	return backend->calls ? 0 : -ENOMEM;
}

void steer_close(struct backend *backend)
{
	for (struct tie *tie = LIST_FIRST(&backend->ties), *next; tie; tie = next) {
		next = LIST_NEXT(tie, entry);
		free_tie(tie);
	}
	free(backend->calls);
}

struct leg *steer_owner(const struct backend *backend, uint64_t dpid)
{
	const struct tie *tie = find_tie(backend, dpid);

	return tie ? tie->path.owner : NULL;
}

/* No instance is left to tell the modules that the switch has gone. */
static void end_if_ownerless(struct tie *tie)
{
	static const char notice[] = "{\"event\":\"connectionDown\"}";
	struct backend *backend = tie->backend;

	if (tie->path.owner)
		return;
	for (unsigned int i = 0; backend->additions && i < backend->name_count; i++)
		if (tie->told[i])
			backend_tell(backend,
				     &(struct weft_netide_msg){.type = WEFT_NETIDE_MGMT,
							       .len = sizeof(notice) - 1,
							       .module_id = backend->names[i].id,
							       .dpid = tie->dpid,
							       .payload = (const uint8_t *)notice});
	free_tie(tie);
}

void steer_lose(struct leg *leg)
{
	for (struct tie *tie = LIST_FIRST(&leg->backend->ties), *next; tie; tie = next) {
		next = LIST_NEXT(tie, entry);
		path_lose(&tie->path, leg);
		end_if_ownerless(tie);
	}
}

/* Returns false if the marker and its message are too long together. */
static bool wrap(struct weft_netide_msg *msg, uint8_t version, const struct weft_marker *marker)
{
	static uint8_t room[WEFT_OF_MAX_LEN];
	int len = weft_marker_encode(room, sizeof(room), version, marker);

	if (len < 0)
		return false;
	msg->type = WEFT_NETIDE_OPENFLOW;
	msg->payload = room;
	msg->len = len;
	return true;
}

static void send_marker(const struct tie *tie, struct leg *leg, uint32_t module_id,
			enum weft_marker_kind kind, uint64_t value)
{
	struct weft_netide_msg msg = {.module_id = module_id, .dpid = tie->dpid};

	wrap(&msg, tie->version, &(struct weft_marker){kind, value, tie->dpid, NULL});
	leg_send(leg, &msg);
}

/* Under no module's id, it holds for all of the Backend's. */
static void tell(struct path *path, void *side, enum weft_marker_kind kind, uint64_t move)
{
	send_marker(WEFT_CONTAINER(path, struct tie, path), side, 0, kind, move);
}

/* As an instance would. */
static void refuse(struct backend *backend, const struct weft_netide_msg *command,
		   enum weft_of_error error)
{
	uint8_t room[WEFT_OF_ERROR_MAX_LEN];
	enum weft_of_type type = weft_of_type(command->payload);
	struct weft_netide_msg answer = *command;
	int len = weft_of_error_encode(room, sizeof(room), weft_of_version(command->payload), error,
				       command->payload, command->len);

	count(error == WEFT_OF_E_PERMISSION ? DROP_NO_SWITCH : DROP_MALFORMED);
	if (len < 0 || type <= WEFT_OF_ERROR || type == WEFT_OF_ECHO_REPLY)
		return;
	answer.nxid = 0;
	answer.len = len;
	answer.payload = room;
	backend_tell(backend, &answer);
}

/* A command that is in no open call. With an origin, it is one that the instance could not tell. */
static void send_to_switch(struct backend *backend, const struct weft_netide_msg *command,
			   const enum weft_origin *origin)
{
	const struct tie *tie = find_tie(backend, command->dpid);
	struct weft_netide_msg msg = *command;

	msg.nxid = 0;
	if (!tie) {
		refuse(backend, command, WEFT_OF_E_PERMISSION);
	} else if (origin && !wrap(&msg, tie->version,
				   &(struct weft_marker){WEFT_MARKER_PASSED, *origin, msg.dpid,
							 msg.payload})) {
		refuse(backend, command, WEFT_OF_E_BAD_LEN);
	} else {
		leg_send(tie->path.owner, &msg);
		if (path_copy(&tie->path))
			leg_send(path_copy(&tie->path), &msg);
	}
}

static const struct call *find_call(const struct backend *backend, uint32_t nxid)
{
	const struct call *call = &backend->calls[nxid % KEPT_CALLS];

	return nxid && call->nxid == nxid && call->round == backend->legs[call->leg].round ? call
											   : NULL;
}

/* A source ends all of a switch's calls before it has the proxy turn. */
static bool may_be_open(const struct backend *backend, const struct call *call)
{
	const struct tie *tie = find_tie(backend, call->dpid);

	return tie && tie->path.owner == &backend->legs[call->leg] && !tie->path.turned;
}

static void send_in_call(struct backend *backend, const struct call *call,
			 const struct weft_netide_msg *command)
{
	struct weft_netide_msg msg = *command;

	msg.nxid = call->leg_nxid;
	/* A command for another switch waits for the merge too, wherever that switch is. */
	if (msg.type == WEFT_NETIDE_OPENFLOW && msg.dpid != call->dpid &&
	    weft_of_len(msg.payload) == msg.len) {
		if (!wrap(&msg, weft_of_version(msg.payload),
			  &(struct weft_marker){WEFT_MARKER_ELSEWHERE, 0, msg.dpid, msg.payload})) {
			refuse(backend, command, WEFT_OF_E_BAD_LEN);
			return;
		}
		msg.dpid = call->dpid;
	}
	leg_send(&backend->legs[call->leg], &msg);
}

void steer_down(struct backend *backend, const struct weft_netide_msg *msg)
{
	const enum weft_origin origin =
		msg->nxid & CALL_PACKET ? WEFT_ORIGIN_LATE : WEFT_ORIGIN_AHEAD;
	const struct call *call = find_call(backend, msg->nxid);

	if (msg->type != WEFT_NETIDE_OPENFLOW || weft_of_len(msg->payload) != msg->len) {
		/* The instance fails a call that has a malformed command. */
		if (call)
			send_in_call(backend, call, msg);
		else if (msg->type == WEFT_NETIDE_OPENFLOW)
			refuse(backend, msg, WEFT_OF_E_BAD_LEN);
	} else if (weft_of_is_marker(msg->payload)) {
		refuse(backend, msg, WEFT_OF_E_BAD_TYPE);
	} else if (!msg->nxid || weft_of_may_overtake(msg->payload)) {
		send_to_switch(backend, msg, NULL);
	} else if (call && may_be_open(backend, call)) {
		send_in_call(backend, call, msg);
	} else {
		send_to_switch(backend, msg, &origin);
	}
}

static bool take_marker(struct leg *leg, const struct weft_netide_msg *msg)
{
	const struct weft_marker marker = weft_marker_decode(msg->payload);
	struct tie none = {.dpid = msg->dpid, .version = weft_of_version(msg->payload)};
	struct tie *tie = find_tie(leg->backend, msg->dpid);
	const enum weft_origin origin = marker.value;
	struct weft_netide_msg command = *msg;

	if (marker.kind == WEFT_MARKER_PASS) {
		command.dpid = marker.dpid;
		command.payload = marker.message;
		command.len = weft_of_len(marker.message);
		send_to_switch(leg->backend, &command, &origin);
		return true;
	}
	if (!path_take(tie ? &tie->path : &none.path, leg, &marker, is_patient(leg->hose), tell))
		return false;
	if (tie)
		end_if_ownerless(tie);
	return true;
}

static bool take_switch_down(struct leg *leg, unsigned int index, const struct weft_netide_msg *msg)
{
	struct tie *tie = find_tie(leg->backend, msg->dpid);

	if (!tie || tie->path.owner != leg)
		return true;
	if (leg->backend->additions && !backend_send(leg->backend, msg))
		return false;
	tie->told[index] = false;
	if (!memchr(tie->told, true, sizeof(tie->told)))
		free_tie(tie);
	return true;
}

static bool pass_call(struct leg *leg, const struct weft_netide_msg *event)
{
	struct backend *backend = leg->backend;
	uint32_t number = (backend->last_call + 1) % CALL_PACKET ?: 1;
	struct weft_netide_msg msg = *event;

	msg.nxid = number | (weft_of_type(msg.payload) == WEFT_OF_PACKET_IN ? CALL_PACKET : 0);
	if (!backend_send(backend, &msg))
		return false;
	backend->last_call = number;
	backend->calls[number % KEPT_CALLS] =
		(struct call){msg.nxid, event->nxid, leg->round, leg - backend->legs, msg.dpid};
	return true;
}

/* So that the instance does not wait for the deadline. */
static void fail_call(struct leg *leg, const struct weft_netide_msg *event)
{
	leg_send(leg, &(struct weft_netide_msg){.type = WEFT_NETIDE_ERROR,
						.nxid = event->nxid,
						.module_id = event->module_id});
}

/* Whichever instance has last introduced a switch has it: the one before may have hung. */
static bool introduce(struct leg *leg, struct tie *tie, unsigned int index,
		      const struct weft_netide_msg *msg)
{
	tie = tie ?: add_tie(leg->backend, msg->dpid);
	if (!tie) {
		count(DROP_NO_ROOM);
		fail_call(leg, msg);
		return true;
	}
	if (tie->path.owner != leg)
		tie->path = (struct path){.owner = leg};
	if (!pass_call(leg, msg))
		return false;
	tie->told[index] = true;
	tie->version = weft_of_version(msg->payload);
	send_marker(tie, leg, msg->module_id, WEFT_MARKER_PROXIED, 0);
	return true;
}

bool steer_up(struct leg *leg, unsigned int index, const struct weft_netide_msg *msg)
{
	struct tie *tie;

	if (msg->type == WEFT_NETIDE_MGMT)
		return take_switch_down(leg, index, msg);
	if (msg->len < WEFT_OF_HEADER_LEN || weft_of_len(msg->payload) != msg->len) {
		count(DROP_MALFORMED);
		return true;
	}
	if (weft_of_is_marker(msg->payload))
		return take_marker(leg, msg);
	tie = find_tie(leg->backend, msg->dpid);
	if (msg->nxid && weft_of_type(msg->payload) == WEFT_OF_FEATURES_REPLY)
		return introduce(leg, tie, index, msg);
	if (tie && tie->path.owner == leg)
		return msg->nxid ? pass_call(leg, msg) : backend_send(leg->backend, msg);
	count(DROP_NOT_OWNER);
	if (msg->nxid)
		fail_call(leg, msg);
	return true;
}
