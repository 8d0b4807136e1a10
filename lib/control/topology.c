/* Keeps the switches and their ports, from what the workers pass on. discovery.c finds the links.
 */
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#include "topology.h"

#define MAX_PORTS 8192
#define FEATURES_PORTS 32 /* where they start in a FEATURES_REPLY, before OpenFlow 1.3 */
#define STATUS_PORT 16	  /* and where one does in a PORT_STATUS */

int topology_init(struct weft_control *control, struct weft_error *err)
{
	const struct weft_engine_params *params = &control->config->engine;
	struct topology *topology = calloc(1, sizeof(*topology));

	control->topology = topology;
	if (topology)
		topology->sites =
			calloc((size_t)params->max_switches * weft_engine_workers(control->engine),
			       sizeof(*topology->sites));
	if (!topology || !topology->sites)
		return weft_fail(err, -ENOMEM, "out of memory");
	topology->ports_wanted = params->discovery;
	return 0;
}

void topology_free(struct weft_control *control)
{
	struct topology *topology = control->topology;

	if (!topology)
		return;
	for (unsigned int i = 0; i < topology->site_count; i++)
		free(topology->sites[i].ports);
	free(topology->sites);
	free(topology);
}

/* Both give the index of the first that is not below the key. */

static unsigned int site_rank(const struct topology *topology, uint64_t dpid)
{
	unsigned int low = 0;

	for (unsigned int high = topology->site_count; low < high;) {
		unsigned int middle = (low + high) / 2;

		if (topology->sites[middle].dpid < dpid)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static unsigned int port_rank(const struct site *site, uint32_t number)
{
	unsigned int low = 0;

	for (unsigned int high = site->port_count; low < high;) {
		unsigned int middle = (low + high) / 2;

		if (site->ports[middle].number < number)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

struct site *topology_site(const struct topology *topology, uint64_t dpid)
{
	unsigned int at = site_rank(topology, dpid);

	return at < topology->site_count && topology->sites[at].dpid == dpid ? &topology->sites[at]
									     : NULL;
}

static struct port *find_port(const struct site *site, uint32_t number)
{
	unsigned int at = port_rank(site, number);

	return at < site->port_count && site->ports[at].number == number ? &site->ports[at] : NULL;
}

struct port *topology_port(const struct topology *topology, struct place place)
{
	const struct site *site = topology_site(topology, place.dpid);

	return site ? find_port(site, place.port) : NULL;
}

struct port *topology_peer(const struct topology *topology, const struct site *site,
			   const struct port *port)
{
	struct port *peer = port->reaches_until ? topology_port(topology, port->reaches) : NULL;

	if (peer && peer->reaches_until && peer->reaches.dpid == site->dpid &&
	    peer->reaches.port == port->number)
		return peer;
	return NULL;
}

void topology_unlink(struct topology *topology, const struct site *site, struct port *port)
{
	struct port *peer = topology_peer(topology, site, port);

	port->reaches_until = 0;
	if (!peer)
		return;
	peer->reaches_until = 0;
	topology->changes++;
}

void topology_wake(struct topology *topology, struct site *site)
{
	site->due = 0;
	topology->due = 0;
}

static void clear_ports(struct topology *topology, struct site *site)
{
	for (unsigned int i = 0; i < site->port_count; i++)
		topology_unlink(topology, site, &site->ports[i]);
	site->port_count = 0;
	topology->changes++;
}

void topology_add_switch(struct weft_control *control, const struct known_switch *known)
{
	struct topology *topology = control->topology;
	unsigned int at = site_rank(topology, known->dpid);
	struct site *site = &topology->sites[at];

	/* There is room for one for each session. */
	memmove(site + 1, site, (topology->site_count++ - at) * sizeof(*site));
	*site = (struct site){
		.dpid = known->dpid, .connection = known->owner, .version = known->version};
	topology->changes++;
}

void topology_remove_switch(struct weft_control *control, uint64_t dpid)
{
	struct topology *topology = control->topology;
	struct site *site = topology_site(topology, dpid);

	if (!site)
		return;
	clear_ports(topology, site);
	free(site->ports);
	topology->site_count--;
	memmove(site, site + 1, (topology->sites + topology->site_count - site) * sizeof(*site));
}

static struct port *add_port(struct site *site, uint32_t number)
{
	unsigned int at = port_rank(site, number);

	if (site->port_count == site->port_room) {
		unsigned int room = site->port_room ? site->port_room * 2 : 8;
		struct port *ports =
			room <= MAX_PORTS ? realloc(site->ports, room * sizeof(*ports)) : NULL;

		if (!ports) {
			WEFT_LOG_LIMITED(WEFT_LOG_WARNING,
					 "switch 0x%016" PRIx64
					 ": the topology has no room for more than %u of its ports",
					 site->dpid, site->port_count);
			return NULL;
		}
		site->ports = ports;
		site->port_room = room;
	}
	memmove(&site->ports[at + 1], &site->ports[at],
		(site->port_count++ - at) * sizeof(*site->ports));
	site->ports[at] = (struct port){.number = number};
	return &site->ports[at];
}

static void remove_port(struct topology *topology, struct site *site, struct port *port)
{
	topology_unlink(topology, site, port);
	site->port_count--;
	memmove(port, port + 1, (site->ports + site->port_count - port) * sizeof(*port));
}

static void take_port_status(struct topology *topology, struct site *site, const uint8_t *message)
{
	struct weft_of_port_status status;
	struct port *port;

	if (weft_of_port_status_decode(message, &status) != WEFT_OF_OK)
		return;
	topology->changes++;
	port = find_port(site, status.port);
	if (status.reason == WEFT_OF_PORT_DELETED) {
		if (port)
			remove_port(topology, site, port);
		return;
	}
	port = port ?: add_port(site, status.port);
	if (!port)
		return;
	if (port->up == status.down) {
		topology_unlink(topology, site, port);
		*port = (struct port){.number = status.port, .up = !status.down};
		topology_wake(topology, site);
	}
	memcpy(port->mac, status.mac, sizeof(port->mac));
	memcpy(port->name, status.name, sizeof(port->name));
}

/* From OpenFlow 1.4 on, a port's description says how long it is. */
static size_t description_len(uint8_t version, struct weft_of_bytes list)
{
	if (version > WEFT_OF_1_3)
		return list.len >= 8 ? weft_load16(list.data + 4) : 0;
	return version == WEFT_OF_1_0 ? 48 : 64;
}

/* Each port in a list is read as the PORT_STATUS that would add it. */
static void take_ports(struct topology *topology, struct site *site, struct weft_of_bytes list)
{
	uint8_t status[WEFT_OF_MAX_LEN];
	size_t len;

	memset(status, 0, STATUS_PORT);
	status[0] = site->version;
	status[1] = WEFT_OF_PORT_STATUS;
	/* The list came in a message with a header of at least STATUS_PORT bytes, so each fits. */
	while ((len = description_len(site->version, list)) && len <= list.len) {
		weft_store16(status + 2, STATUS_PORT + len);
		memcpy(status + STATUS_PORT, list.data, len);
		take_port_status(topology, site, status);
		list.data += len;
		list.len -= len;
	}
}

/* It comes first, and again if the worker has had to leave something out. */
static void take_features(struct topology *topology, struct site *site, const uint8_t *message)
{
	clear_ports(topology, site);
	site->must_ask = site->version >= WEFT_OF_1_3;
	if (!site->must_ask)
		take_ports(topology, site,
			   (struct weft_of_bytes){message + FEATURES_PORTS,
						  weft_of_len(message) - FEATURES_PORTS});
	topology_wake(topology, site);
}

void topology_take_mail(struct weft_control *control, const struct weft_mail *mail)
{
	struct topology *topology = control->topology;
	struct site *site = topology_site(topology, mail->dpid);
	enum weft_of_type type = weft_of_type(mail->data);
	struct weft_of_multipart part;

	if (!site || site->connection.session != mail->session)
		return;
	if (type == WEFT_OF_PACKET_IN)
		discovery_take_probe(control, site, mail->data);
	else if (type == WEFT_OF_PORT_STATUS)
		take_port_status(topology, site, mail->data);
	else if (type == WEFT_OF_FEATURES_REPLY)
		take_features(topology, site, mail->data);
	else if (site->version >= WEFT_OF_1_3 &&
		 weft_of_multipart_decode(mail->data, &part) == WEFT_OF_OK)
		take_ports(topology, site, part.body);
}
