/* Next hops: the route to a peer, and ARP (RFC 826) with a cache that ages. */
#include <rte_arp.h>

#include "stack.h"

#define LIFETIME (60 * WEFT_SECOND)
#define RETRY_INTERVAL (500 * WEFT_MS)
#define MAX_REQUESTS 6
/* Hosts that only asked for our address are remembered while the cache is smaller than this. */
#define MAX_UNASKED 256

_Static_assert(sizeof(struct rte_arp_hdr) == 28, "ARP for IPv4 over Ethernet");

static const uint8_t broadcast[RTE_ETHER_ADDR_LEN] = {0xff, 0xff, 0xff, 0xff, 0xff, 0xff};

/* With `mac`, a reply to that host; without, a request to all. */
static void send_arp(struct weft_tcp *tcp, uint32_t address, uint32_t ip, const uint8_t *mac)
{
	struct rte_mbuf *frame = tcp_alloc(tcp);
	struct rte_arp_hdr *arp;

	if (!frame)
		return;
	arp = (struct rte_arp_hdr *)rte_pktmbuf_append(frame, sizeof(*arp));
	*arp = (struct rte_arp_hdr){
		.arp_hardware = htobe16(RTE_ARP_HRD_ETHER),
		.arp_protocol = htobe16(RTE_ETHER_TYPE_IPV4),
		.arp_hlen = RTE_ETHER_ADDR_LEN,
		.arp_plen = sizeof(ip),
		.arp_opcode = htobe16(mac ? RTE_ARP_OP_REPLY : RTE_ARP_OP_REQUEST),
		.arp_data = {.arp_sip = htobe32(tcp->addresses[address].ip),
			     .arp_tip = htobe32(ip)},
	};
	memcpy(&arp->arp_data.arp_sha, tcp->params.mac, RTE_ETHER_ADDR_LEN);
	if (mac) {
		memcpy(&arp->arp_data.arp_tha, mac, RTE_ETHER_ADDR_LEN);
		TCP_COUNT(tcp, arp_replies_sent);
	} else {
		TCP_COUNT(tcp, arp_requests_sent);
	}
	tcp_push_ethernet(tcp, frame, address, mac ? mac : broadcast, RTE_ETHER_TYPE_ARP);
	tcp_queue_control(tcp, frame);
}

void weft_tcp_announce(struct weft_tcp *tcp)
{
	for (unsigned int i = 0; i < tcp->address_count; i++)
		send_arp(tcp, i, tcp->addresses[i].ip, NULL);
}

static struct neighbour *find(struct weft_tcp *tcp, const struct neighbour_key *key)
{
	void *neighbour;

	return rte_hash_lookup_data(tcp->neighbour_table, key, &neighbour) < 0 ? NULL : neighbour;
}

static struct neighbour *add(struct weft_tcp *tcp, const struct neighbour_key *key)
{
	int position = rte_hash_add_key(tcp->neighbour_table, key);

	if (position < 0) {
		TCP_COUNT(tcp, arp_cache_full);
		return NULL;
	}
	tcp->neighbour_count++;
	tcp->neighbours[position] = (struct neighbour){.key = *key, .tcp = tcp};
	rte_hash_add_key_data(tcp->neighbour_table, key, &tcp->neighbours[position]);
	return &tcp->neighbours[position];
}

static void forget(struct neighbour *neighbour)
{
	tcp_wheel_remove(&neighbour->timer);
	rte_hash_del_key(neighbour->tcp->neighbour_table, &neighbour->key);
	neighbour->tcp->neighbour_count--;
}

static void expire_in(struct neighbour *neighbour, uint64_t delay)
{
	timer_set(&neighbour->tcp->neighbour_timers, &neighbour->timer,
		  neighbour->tcp->now + delay);
}

static void learn(struct neighbour *neighbour, const uint8_t *mac)
{
	struct weft_tcp_conn *conn;

	memcpy(neighbour->mac, mac, RTE_ETHER_ADDR_LEN);
	neighbour->resolved = true;
	neighbour->unanswered = 0;
	expire_in(neighbour, LIFETIME);
	while ((conn = LIST_FIRST(&neighbour->waiting))) {
		LIST_REMOVE(conn, waiting_link);
		conn->waiting = false;
		conn_wake(conn);
	}
}

static void ask(struct neighbour *neighbour)
{
	neighbour->unanswered++;
	send_arp(neighbour->tcp, neighbour->key.address, neighbour->key.ip, NULL);
	expire_in(neighbour, RETRY_INTERVAL);
}

/* Open connections go on with the last known MAC address, and their own timeouts judge it. */
static void give_up(struct neighbour *neighbour)
{
	LIST_HEAD(, weft_tcp_conn) failed = LIST_HEAD_INITIALIZER(failed);
	struct weft_tcp_conn *conn;

	TCP_COUNT(neighbour->tcp, arp_unanswered);
	neighbour->resolved = false;
	neighbour->unanswered = 0;
	expire_in(neighbour, LIFETIME);
	/* An owner may connect again at once, and that attempt must get a wait of its own. */
	while ((conn = LIST_FIRST(&neighbour->waiting))) {
		LIST_REMOVE(conn, waiting_link);
		LIST_INSERT_HEAD(&failed, conn, waiting_link);
	}
	while ((conn = LIST_FIRST(&failed)))
		tcp_conn_end(conn, -EHOSTUNREACH);
}

void tcp_arp_expired(struct timer *timer)
{
	struct neighbour *neighbour = WEFT_CONTAINER(timer, struct neighbour, timer);

	if (!neighbour->users)
		forget(neighbour);
	else if (neighbour->unanswered < MAX_REQUESTS)
		ask(neighbour);
	else
		give_up(neighbour);
}

struct neighbour *tcp_neighbour_get(struct weft_tcp *tcp, const struct conn_key *key,
				    const uint8_t *mac)
{
	struct neighbour_key hop = {
		weft_tcp_next_hop(&tcp->addresses[key->address], key->flow.remote_ip),
		key->address};
	struct neighbour *neighbour;

	if (!hop.ip) {
		TCP_COUNT(tcp, no_route);
		return NULL;
	}
	neighbour = find(tcp, &hop);
	if (!neighbour)
		neighbour = add(tcp, &hop);
	if (!neighbour)
		return NULL;
	neighbour->users++;
	if (!neighbour->resolved && mac)
		learn(neighbour, mac);
	else if (!neighbour->unanswered &&
		 (!neighbour->resolved ||
		  (mac && memcmp(mac, neighbour->mac, RTE_ETHER_ADDR_LEN) != 0)))
		ask(neighbour); /* Only ARP may change an entry that others rely on. */
	return neighbour;
}

void tcp_neighbour_put(struct neighbour *neighbour)
{
	/* Idle entries must leave room for one for each connection. */
	if (!--neighbour->users &&
	    (!neighbour->resolved || neighbour->tcp->neighbour_count > MAX_UNASKED))
		forget(neighbour);
}

/* Returns whether the frame was of any use to this address. */
static bool input_for(struct weft_tcp *tcp, uint32_t index, const struct rte_arp_hdr *arp)
{
	const struct weft_tcp_address *address = &tcp->addresses[index];
	const uint8_t *mac = arp->arp_data.arp_sha.addr_bytes;
	struct neighbour_key sender = {be32toh(arp->arp_data.arp_sip), index};
	bool for_us = be32toh(arp->arp_data.arp_tip) == address->ip;
	struct neighbour *neighbour;

	if (sender.ip == address->ip) {
		/* Some ports hand back what we sent. */
		if (memcmp(mac, tcp->params.mac, RTE_ETHER_ADDR_LEN) != 0)
			TCP_COUNT(tcp, address_conflict);
		return true;
	}
	neighbour = find(tcp, &sender);
	if (!neighbour && for_us && sender.ip &&
	    weft_tcp_next_hop(address, sender.ip) == sender.ip &&
	    tcp->neighbour_count < MAX_UNASKED)
		neighbour = add(tcp, &sender);
	if (neighbour)
		learn(neighbour, mac);
	if (for_us && arp->arp_opcode == htobe16(RTE_ARP_OP_REQUEST) && tcp->params.answers_arp)
		send_arp(tcp, index, sender.ip, mac);
	return for_us || neighbour;
}

void tcp_arp_input(struct weft_tcp *tcp, const uint8_t *data, size_t len, uint16_t vlan)
{
	struct rte_arp_hdr arp;
	bool used = false;

	if (len < sizeof(arp)) {
		TCP_COUNT(tcp, malformed_frame);
		return;
	}
	memcpy(&arp, data, sizeof(arp));
	if (arp.arp_hardware != htobe16(RTE_ARP_HRD_ETHER) ||
	    arp.arp_protocol != htobe16(RTE_ETHER_TYPE_IPV4) ||
	    arp.arp_hlen != RTE_ETHER_ADDR_LEN || arp.arp_plen != sizeof(uint32_t)) {
		TCP_COUNT(tcp, other_protocol);
		return;
	}
	if (!rte_is_valid_assigned_ether_addr(&arp.arp_data.arp_sha)) {
		TCP_COUNT(tcp, bad_source);
		return;
	}
	for (unsigned int i = 0; i < tcp->address_count; i++) {
		if (tcp->addresses[i].vlan == vlan)
			used |= input_for(tcp, i, &arp);
	}
	if (!used)
		TCP_COUNT(tcp, other_address);
}
