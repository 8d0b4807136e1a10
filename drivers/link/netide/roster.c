/* Between a Backend's messages and the engine's mail. */
#include "roster.h"

#include "weft_command.h"
#include "weft_tap.h"

void roster_set_module(struct roster *roster, unsigned int index, uint32_t id, uint32_t link)
{
	__atomic_store_n(&roster->modules[index], (uint64_t)id << 32 | link, __ATOMIC_RELAXED);
}

void roster_set(struct roster *roster, uint32_t id, unsigned int count, bool additions)
{
	__atomic_store_n(&roster->id, id, __ATOMIC_RELAXED);
	__atomic_store_n(&roster->additions, additions, __ATOMIC_RELAXED);
	/* Pairs with the acquire in identify(). */
	__atomic_store_n(&roster->count, count, __ATOMIC_RELEASE);
}

/*
 * Fills in who a message is from. A Backend that cannot tell which of its modules acts names none,
 * or itself; its first in the composition then stands for all. Returns false if it has no say.
 */
static bool identify(const struct roster *roster, uint32_t id, struct weft_mail *mail)
{
	unsigned int count = __atomic_load_n(&roster->count, __ATOMIC_ACQUIRE);

	for (unsigned int i = 0; i < count; i++) {
		uint64_t module = __atomic_load_n(&roster->modules[i], __ATOMIC_RELAXED);

		if (module >> 32 != id)
			continue;
		mail->address = id;
		mail->link = (uint32_t)module;
		return mail->link != 0;
	}
	mail->address = roster_id(roster);
	if (is_id(id) && id != mail->address)
		return false;
	while (count--) {
		uint32_t link = __atomic_load_n(&roster->modules[count], __ATOMIC_RELAXED);

		if (!link)
			continue;
		mail->link = link;
		mail->anyone |= WEFT_BIT(weft_link_slot(link));
	}
	return mail->link != 0;
}

/* Ryu calls no app for a packet until its own request for the ports has been answered. */
static bool is_setup_request(const uint8_t *message)
{
	struct weft_of_multipart part;

	return weft_of_type(message) == WEFT_OF_MULTIPART_REQUEST &&
	       weft_of_multipart_decode(message, &part) == WEFT_OF_OK &&
	       part.kind == WEFT_OF_MULTIPART_PORT_DESC;
}

int roster_read(const struct roster *roster, const struct weft_netide_msg *msg,
		struct weft_mail *mail)
{
	*mail = (struct weft_mail){.nxid = msg->nxid};
	if (msg->type != WEFT_NETIDE_OPENFLOW) {
		mail->type = msg->type == WEFT_NETIDE_FENCE ? WEFT_MAIL_FENCE : WEFT_MAIL_FAIL;
		if (!msg->nxid || msg->nxid == WEFT_NXID_NO_CALL)
			return -ENOENT;
		return identify(roster, msg->module_id, mail) ? 0 : -EACCES;
	}
	if (!identify(roster, msg->module_id, mail))
		return -EACCES;
	if (weft_of_len(msg->payload) != msg->len)
		return -EBADMSG;
	mail->type = WEFT_MAIL_COMMAND;
	mail->origin = WEFT_ORIGIN_AHEAD;
	mail->setup = mail->anyone && is_setup_request(msg->payload);
	mail->dpid = msg->dpid;
	mail->data = (uint8_t *)msg->payload;
	if (mail->nxid && weft_of_may_overtake(msg->payload))
		mail->nxid = 0;
	return 0;
}

const char *refusal_text(int error)
{
	return error == -ENODEV	   ? "no such switch is connected"
	       : error == -EACCES  ? "its module id is none of that Backend's in the composition"
	       : error == -EBADMSG ? "its length is not its payload's"
				   : "no buffer is free";
}

bool refusal_encode(const struct weft_netide_msg *command, int error,
		    struct weft_netide_msg *answer, uint8_t buffer[WEFT_OF_ERROR_MAX_LEN])
{
	enum weft_of_error code = error == -EBADMSG ? WEFT_OF_E_BAD_LEN : WEFT_OF_E_PERMISSION;
	const uint8_t *culprit = command->payload;
	int len;

	if (weft_of_type(culprit) <= WEFT_OF_ERROR || weft_of_type(culprit) == WEFT_OF_ECHO_REPLY)
		return false;
	len = weft_of_error_encode(buffer, WEFT_OF_ERROR_MAX_LEN, weft_of_version(culprit), code,
				   culprit, command->len);
	if (len < 0)
		len = weft_of_error_encode(buffer, WEFT_OF_ERROR_MAX_LEN, WEFT_OF_1_0, code,
					   culprit, command->len);
	*answer = (struct weft_netide_msg){.type = WEFT_NETIDE_OPENFLOW,
					   .len = len,
					   .module_id = command->module_id,
					   .dpid = command->dpid,
					   .payload = buffer};
	return true;
}

int roster_write(const struct roster *roster, uint32_t id, const struct weft_delivery *delivery,
		 struct weft_netide_msg *msg)
{
	static const char switch_down[] = "{\"event\":\"connectionDown\"}";

	*msg = (struct weft_netide_msg){.type = WEFT_NETIDE_OPENFLOW,
					.nxid = delivery->nxid,
					.module_id = delivery->address ?: id,
					.dpid = delivery->dpid,
					.payload = delivery->message};
	/* A reply is for the one that asked, and not for a Backend that has taken its place. */
	if (msg->module_id != id && msg->module_id != roster_id(roster))
		return -EACCES;
	if (WEFT_LIKELY(delivery->message)) {
		msg->len = weft_of_len(delivery->message);
		return 0;
	}
	msg->type = WEFT_NETIDE_MGMT;
	msg->payload = (const uint8_t *)switch_down;
	msg->len = sizeof(switch_down) - 1;
	/* NetIDE itself has no word for it. */
	return __atomic_load_n(&roster->additions, __ATOMIC_RELAXED) ? 0 : -ENOENT;
}
