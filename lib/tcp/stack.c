/* Makes and frees a stack, keeps its addresses and listeners, and reports its counters. */
#include <stdio.h>

#include <rte_errno.h>
#include <rte_hash_crc.h>
#include <rte_malloc.h>

#include "siphash.h"
#include "stack.h"

/* Room for connections that have ended since the last output, and for idle neighbours. */
#define SPARE_ENTRIES 256

struct name {
	char text[RTE_MEMPOOL_NAMESIZE];
};

static struct name unique_name(void)
{
	static unsigned int serial;
	struct name name;

	snprintf(name.text, sizeof(name.text), "weft_tcp_%u",
		 __atomic_fetch_add(&serial, 1, __ATOMIC_RELAXED));
	return name;
}

static struct rte_hash *make_table(const struct weft_tcp *tcp, unsigned int entries,
				   unsigned int key_len)
{
	struct name name = unique_name();

	return rte_hash_create(&(struct rte_hash_parameters){
		.name = name.text,
		.entries = entries,
		.key_len = key_len,
		.hash_func = rte_hash_crc,
		.hash_func_init_val = tcp_siphash(tcp->params.secret, NULL, 0),
		.socket_id = tcp->params.socket,
		/* Keys that collide must not keep a peer out of a table that has room. */
		.extra_flag = RTE_HASH_EXTRA_FLAGS_EXT_TABLE,
	});
}

static bool make_tables(struct weft_tcp *tcp)
{
	const struct weft_tcp_params *params = &tcp->params;
	unsigned int entries = 2 * params->max_conns + params->max_half_open + SPARE_ENTRIES;
	struct name name = unique_name();

	tcp->segment_field = tcp_send_register_field();
	tcp->table = make_table(tcp, entries, sizeof(struct conn_key));
	tcp->conns = rte_mempool_create(name.text, entries, sizeof(struct weft_tcp_conn), 0, 0,
					NULL, NULL, NULL, NULL, params->socket,
					RTE_MEMPOOL_F_SP_PUT | RTE_MEMPOOL_F_SC_GET |
						RTE_MEMPOOL_F_NO_IOVA_CONTIG);
	/* One for each connection, and the spare ones that arp.c may fill unasked. */
	tcp->neighbour_table = make_table(tcp, entries, sizeof(struct neighbour_key));
	tcp->neighbours =
		rte_calloc_socket("weft_tcp", entries, sizeof(struct neighbour), 0, params->socket);
	return tcp->segment_field >= 0 && tcp->table && tcp->conns && tcp->neighbour_table &&
	       tcp->neighbours;
}

struct weft_tcp *weft_tcp_create(const struct weft_tcp_params *params, struct weft_error *err)
{
	struct weft_tcp *tcp;

	if (params->mtu < TCP_DEFAULT_MSS + TCP_HEADERS_LEN || params->mtu > RTE_ETHER_MTU) {
		weft_fail(err, -EINVAL, "an MTU of %u is not between 576 and 1500", params->mtu);
		return NULL;
	}
	if (rte_pktmbuf_data_room_size(params->pool) < RTE_MBUF_DEFAULT_BUF_SIZE) {
		weft_fail(err, -EINVAL, "TCP needs mbufs of %u bytes", RTE_MBUF_DEFAULT_BUF_SIZE);
		return NULL;
	}
	tcp = rte_zmalloc_socket("weft_tcp", sizeof(*tcp), RTE_CACHE_LINE_SIZE, params->socket);
	if (tcp) {
		tcp->params = *params;
		STAILQ_INIT(&tcp->ready);
		TAILQ_INIT(&tcp->resumed);
		TAILQ_INIT(&tcp->time_wait);
		if (make_tables(tcp))
			return tcp;
	}
	weft_fail(err, -ENOMEM,
		  "no memory for %u TCP connections; allow fewer, or give the EAL more with -m",
		  params->max_conns);
	weft_tcp_destroy(tcp);
	return NULL;
}

void weft_tcp_abort_all(struct weft_tcp *tcp)
{
	/* A removal can move another entry to where the walk has already been. */
	while (rte_hash_count(tcp->table) > 0) {
		uint32_t next = 0;
		const void *key;
		void *conn;

		while (rte_hash_iterate(tcp->table, &key, &conn, &next) >= 0)
			weft_tcp_abort(conn);
	}
}

void weft_tcp_destroy(struct weft_tcp *tcp)
{
	struct weft_tcp_conn *conn;

	if (!tcp)
		return;
	if (tcp->table)
		weft_tcp_abort_all(tcp);
	while ((conn = STAILQ_FIRST(&tcp->ready))) {
		STAILQ_REMOVE_HEAD(&tcp->ready, ready_link);
		tcp_conn_free(conn);
	}
	for (unsigned int i = 0; i < tcp->control_count; i++)
		rte_pktmbuf_free(tcp->control[(tcp->control_head + i) % WEFT_TCP_CONTROL_MBUFS]);
	rte_free(tcp->neighbours);
	rte_hash_free(tcp->neighbour_table);
	rte_mempool_free(tcp->conns);
	rte_hash_free(tcp->table);
	rte_free(tcp);
}

int weft_tcp_add_address(struct weft_tcp *tcp, const struct weft_tcp_address *address)
{
	if (tcp->address_count == WEFT_TCP_MAX_ADDRESSES)
		return -ENOSPC;
	tcp->addresses[tcp->address_count] = *address;
	return tcp->address_count++;
}

int weft_tcp_listen(struct weft_tcp *tcp, unsigned int address, uint16_t port, const void *listener)
{
	for (unsigned int i = 0; i < tcp->listener_count; i++) {
		if (tcp->listeners[i].address == address && tcp->listeners[i].port == port)
			return -EADDRINUSE;
	}
	if (tcp->listener_count == WEFT_TCP_MAX_LISTENERS)
		return -ENOSPC;
	tcp->listeners[tcp->listener_count++] = (struct listener){listener, address, port};
	return 0;
}

/* One that is resumed again by its own event waits for the next tick. */
static unsigned int serve_resumed(struct weft_tcp *tcp)
{
	struct weft_tcp_conn *conn;
	unsigned int count = 0;

	TAILQ_FOREACH(conn, &tcp->resumed, queue_link)
		count++;
	for (unsigned int i = 0; i < count && (conn = TAILQ_FIRST(&tcp->resumed)); i++) {
		TAILQ_REMOVE(&tcp->resumed, conn, queue_link);
		conn->resumed = false;
		tcp_receive_resume(conn);
	}
	return count;
}

unsigned int weft_tcp_tick(struct weft_tcp *tcp, uint64_t now)
{
	unsigned int work = 0;

	tcp->now = now;
	if (now >> WHEEL_TICK_SHIFT != tcp->conn_timers.tick) {
		work += tcp_wheel_run(&tcp->neighbour_timers, now, tcp_arp_expired);
		work += tcp_wheel_run(&tcp->conn_timers, now, tcp_conn_expired);
	}
	return work + serve_resumed(tcp);
}

unsigned int weft_tcp_closing(const struct weft_tcp *tcp)
{
	return tcp->closing_count;
}

void weft_tcp_counters(const struct weft_tcp *const *stacks, unsigned int count, bool drops,
		       weft_counter_fn *report, void *arg)
{
#define EVENT(name) {#name, offsetof(struct weft_tcp, counters.name), false},
#define DROP(name) {#name, offsetof(struct weft_tcp, counters.name), true},
	static const struct {
		const char *name;
		size_t offset;
		bool drop;
	} fields[] = {TCP_EVENTS(EVENT) TCP_DROPS(DROP)};

	for (size_t i = 0; i < WEFT_DIM(fields); i++) {
		uint64_t sum = 0;

		if (fields[i].drop != drops)
			continue;
		for (unsigned int s = 0; s < count; s++)
			sum += weft_counted(RTE_PTR_ADD(stacks[s], fields[i].offset));
		report(arg, fields[i].name, sum);
	}
}
