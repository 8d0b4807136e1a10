/* Announces the Backend and its one module, and agrees on every OpenFlow version with Weft. */
#include <stdio.h>
#include <unistd.h>

#include "client.h"

/* As a version of MGMT in a HELLO: each switch has its own version, and its end is told. */
#define WEFT_ADDITIONS 1

static void ask(struct weft_client *client, enum stage stage, uint8_t type, const void *payload,
		size_t len)
{
	client->stage = stage;
	output_send(client, (struct weft_netide_msg){.type = type,
						     .len = len,
						     .module_id = client->backend_id,
						     .payload = payload});
}

void handshake_start(struct weft_client *client)
{
	char name[MAX_NAME_LEN + 1];

	snprintf(name, sizeof(name), "client-%.200s-%d", client->id, getpid());
	client->backend_id = 0;
	ask(client, STAGE_SELF, WEFT_NETIDE_MODULE_ANN, name, strlen(name));
}

static void say_hello(struct weft_client *client)
{
	uint8_t list[2 * 64];
	size_t len = weft_netide_put_versions(list, WEFT_NETIDE_OPENFLOW, WEFT_OF_VERSIONS);

	len += weft_netide_put_versions(list + len, WEFT_NETIDE_MGMT, 1U << WEFT_ADDITIONS);
	ask(client, STAGE_HELLO, WEFT_NETIDE_HELLO, list, len);
}

static void take_error(struct weft_client *client, const struct weft_netide_msg *msg)
{
	if (client->stage == STAGE_MODULE && msg->module_id)
		client->refused = true;
	else if (client->stage != STAGE_UP || !msg->module_id)
		client->fault = ECONNABORTED;
	else
		WEFT_LOG_LIMITED(WEFT_LOG_WARNING,
				 "the engine refuses a message; its log says why");
}

void handshake_take(struct weft_client *client, const struct weft_netide_msg *msg)
{
	if (msg->type == WEFT_NETIDE_ERROR) {
		take_error(client, msg);
	} else if (msg->type == WEFT_NETIDE_MODULE_ACK && client->stage == STAGE_SELF) {
		client->backend_id = msg->module_id;
		ask(client, STAGE_MODULE, WEFT_NETIDE_MODULE_ANN, client->id, strlen(client->id));
	} else if (msg->type == WEFT_NETIDE_MODULE_ACK && client->stage == STAGE_MODULE) {
		client->module_id = msg->module_id;
		say_hello(client);
	} else if (msg->type == WEFT_NETIDE_HELLO && client->stage == STAGE_HELLO) {
		client->stage = STAGE_UP;
		client->backoff = 0;
		weft_log(WEFT_LOG_INFO, "connected to %s as the module %s", client->engine,
			 client->id);
	}
}
