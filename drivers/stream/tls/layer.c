/* The entry points of the layer behind "tls:" and "dpdk+tls:". */
#include <errno.h>
#include <stdlib.h>

#include "tls.h"

/* The carrier sends with every flush of the poller, so OpenSSL's own has nothing to do. */
static long bio_control(BIO *bio WEFT_UNUSED, int command, long number WEFT_UNUSED,
			void *pointer WEFT_UNUSED)
{
	return command == BIO_CTRL_FLUSH;
}

static BIO_METHOD *make_carrier_io(void)
{
	BIO_METHOD *method = BIO_meth_new(BIO_TYPE_SOURCE_SINK, "weft stream");

	if (method) {
		BIO_meth_set_read_ex(method, weft_tls_bio_read);
		BIO_meth_set_write_ex(method, weft_tls_bio_write);
		BIO_meth_set_ctrl(method, bio_control);
	}
	return method;
}

static void free_all(struct loop *loop, enum conn_list list)
{
	struct conn *next;

	for (struct conn *conn = TAILQ_FIRST(&loop->lists[list]); conn; conn = next) {
		next = TAILQ_NEXT(conn, links[list]);
		weft_tls_put_buffer(loop, &conn->input);
		weft_tls_put_buffer(loop, &conn->output);
		SSL_free(conn->ssl);
		free(conn);
	}
	TAILQ_INIT(&loop->lists[list]);
	loop->lengths[list] = 0;
}

static void destroy_loop(struct loop *loop)
{
	free_all(loop, LIST_LIVE);
	free_all(loop, LIST_SPENT);
	while (loop->spare)
		free(weft_tls_get_buffer(loop));
}

static void tls_destroy(void *state)
{
	struct tls *tls = state;

	for (unsigned int i = 0; i < tls->params.pollers; i++)
		destroy_loop(&tls->loops[i]);
	while (tls->listeners) {
		struct listener *listener = tls->listeners;

		tls->listeners = listener->next;
		free(listener);
	}
	BIO_meth_free(tls->carrier_io);
	SSL_CTX_free(tls->context);
	free(tls);
}

static void *tls_create(const struct weft_net_params *params, struct weft_error *err)
{
	struct tls *tls = aligned_alloc(RTE_CACHE_LINE_SIZE,
					sizeof(*tls) + params->pollers * sizeof(tls->loops[0]));

	if (!tls) {
		weft_fail(err, -ENOMEM, "out of memory");
		return NULL;
	}
	*tls = (struct tls){.params = *params, .carrier_io = make_carrier_io()};
	for (unsigned int i = 0; i < params->pollers; i++) {
		tls->loops[i] = (struct loop){.tls = tls};
		for (unsigned int list = 0; list < LIST_COUNT; list++)
			TAILQ_INIT(&tls->loops[i].lists[list]);
	}
	if (tls->carrier_io)
		tls->context = weft_tls_context(&params->tls, err);
	else
		weft_fail(err, -ENOMEM, "out of memory");
	if (!tls->context) {
		tls_destroy(tls);
		return NULL;
	}
	SSL_CTX_set_verify(tls->context, SSL_CTX_get_verify_mode(tls->context), weft_tls_verified);
	return tls;
}

static const struct weft_stream_handler *tls_wrap(void *state,
						  const struct weft_stream_handler *owner)
{
	struct listener *listener = malloc(sizeof(*listener));
	struct tls *tls = state;

	if (!listener)
		return NULL;
	*listener = (struct listener){.handler = {.opened = weft_tls_carrier_accepted,
						  .received = weft_tls_carrier_received,
						  .drained = weft_tls_carrier_drained,
						  .closed = weft_tls_carrier_closed},
				      .owner = owner,
				      .tls = tls,
				      .next = tls->listeners};
	tls->listeners = listener;
	return &listener->handler;
}

static const struct weft_stream_handler dialling = {.opened = weft_tls_carrier_connected,
						    .received = weft_tls_carrier_received,
						    .drained = weft_tls_carrier_drained,
						    .closed = weft_tls_carrier_closed};

static struct weft_stream *tls_dial(void *state, struct weft_stream *carrier, const char *name,
				    const struct weft_stream_handler *owner)
{
	struct loop *loop = &((struct tls *)state)->loops[weft_poller_index(carrier->poller)];
	struct conn *conn = weft_tls_create(loop, carrier, owner);

	if (!conn)
		return NULL;
	conn->name = name;
	return &conn->stream;
}

static void tls_counters(const void *state, unsigned int poller, bool drops,
			 weft_counter_fn *report, void *arg)
{
	static const struct {
		const char *name;
		bool drop;
	} counters[] = {
#define X(id, name, drop) {name, drop},
		TLS_COUNTERS(X)
#undef X
	};
	const struct loop *loop = &((const struct tls *)state)->loops[poller];

	for (size_t i = 0; i < WEFT_DIM(counters); i++)
		if (counters[i].drop == drops)
			report(arg, counters[i].name, weft_counted(&loop->counters[i]));
}

static void recount_backed_up(struct loop *loop)
{
	struct conn *next;

	for (struct conn *conn = TAILQ_FIRST(&loop->lists[LIST_BACKED_UP]); conn; conn = next) {
		next = TAILQ_NEXT(conn, links[LIST_BACKED_UP]);
		weft_tls_recount(conn);
	}
}

static void serve(struct conn *conn)
{
	if (conn->state == CONN_BROKEN) {
		weft_tls_end(conn, conn->error);
	} else if (conn->above_mark &&
		   conn->stream.queued <= conn->loop->tls->params.high_water / 2) {
		conn->above_mark = false;
		conn->stream.handler->drained(&conn->stream);
	}
}

/* A connection that becomes due again meanwhile waits for the next poll. */
static unsigned int run_due(struct loop *loop)
{
	unsigned int limit = loop->lengths[LIST_DUE];
	unsigned int count = 0;

	for (struct conn *conn; count < limit && (conn = loop_pop(loop, LIST_DUE)); count++)
		serve(conn);
	return count;
}

static unsigned int tls_poll(void *state, unsigned int poller, uint64_t now)
{
	struct loop *loop = &((struct tls *)state)->loops[poller];
	unsigned int work;

	loop->now = now;
	if (loop->lengths[LIST_SPENT])
		free_all(loop, LIST_SPENT);
	work = weft_tls_run_handshakes(loop);
	recount_backed_up(loop);
	return work + run_due(loop);
}

static void tls_flush(void *state, unsigned int poller)
{
	struct loop *loop = &((struct tls *)state)->loops[poller];

	for (struct conn *conn; (conn = loop_pop(loop, LIST_DIRTY));)
		weft_tls_seal(conn);
}

static uint64_t time_left(const struct loop *loop, enum conn_list list)
{
	const struct conn *oldest = TAILQ_FIRST(&loop->lists[list]);

	return oldest ? oldest->deadline - loop->now : UINT64_MAX;
}

static uint64_t tls_idle_for(void *state, unsigned int poller)
{
	struct loop *loop = &((struct tls *)state)->loops[poller];

	recount_backed_up(loop);
	if (loop->lengths[LIST_DUE] || loop->lengths[LIST_DIRTY] || loop->lengths[LIST_WAITING])
		return 0;
	return RTE_MIN(time_left(loop, LIST_HANDSHAKES), time_left(loop, LIST_DIALS));
}

static const struct weft_stream_layer tls_layer = {
	.scheme = "tls",
	.carrier = "tcp",
	.check = weft_tls_check,
	.create = tls_create,
	.wrap = tls_wrap,
	.dialling = &dialling,
	.dial = tls_dial,
	.destroy = tls_destroy,
	.counters = tls_counters,
	.poll = tls_poll,
	.flush = tls_flush,
	.idle_for = tls_idle_for,
};

WEFT_STREAM_LAYER(tls_layer)
