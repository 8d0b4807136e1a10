/* The carrier in memory, the owner that records what it is told, and one certificate for all. */
#include <errno.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include <openssl/pem.h>

#include "rig.h"
#include "unit.h"

struct wire wires[WIRES];
static const struct weft_stream_handler *listener;
static struct weft_poller *poller;
static struct weft_net *net;
SSL_CTX *rig_peers;

static struct wire *wire_of(const struct weft_stream *carrier)
{
	return WEFT_CONTAINER(carrier, struct wire, carrier);
}

static int carrier_write(struct weft_stream *carrier, const void *data, size_t len)
{
	struct wire *wire = wire_of(carrier);

	assert_false(wire->closed || wire->reset);
	if (wire->full || carrier->queued + len > MAX_QUEUED)
		return -ENOBUFS;
	BIO_write(SSL_get_rbio(wire->peer), data, len);
	carrier->queued += len;
	return 0;
}

static void carrier_resume(struct weft_stream *carrier)
{
	wire_of(carrier)->paused = false;
}

static void carrier_close(struct weft_stream *carrier)
{
	assert_false(wire_of(carrier)->closed || wire_of(carrier)->reset);
	wire_of(carrier)->closed = true;
}

static void carrier_abort(struct weft_stream *carrier)
{
	assert_false(wire_of(carrier)->closed || wire_of(carrier)->reset);
	wire_of(carrier)->reset = true;
}

static void carrier_peer(const struct weft_stream *carrier, char name[WEFT_STREAM_NAME_LEN])
{
	snprintf(name, WEFT_STREAM_NAME_LEN, "%td", wire_of(carrier) - wires);
}

static const struct weft_stream_ops carrier_ops = {.write = carrier_write,
						   .resume = carrier_resume,
						   .close = carrier_close,
						   .abort = carrier_abort,
						   .peer = carrier_peer};

static void carry(struct wire *wire)
{
	static uint8_t taken[2 * MAX_QUEUED];
	BIO *sent = SSL_get_wbio(wire->peer);
	uint8_t *data;
	size_t len = BIO_get_mem_data(sent, &data);

	if (len) {
		size_t used = wire->carrier.handler->received(&wire->carrier, data, len);

		BIO_read(sent, taken, used);
		wire->paused = used < len;
	}
	if (wire->finishing && !wire->paused) {
		wire->carrier.handler->closed(&wire->carrier, 0);
		wire->closed = true;
	}
}

static unsigned int memory_poll(void *state, unsigned int index, uint64_t now)
{
	for (struct wire *wire = wires; wire < wires + WIRES; wire++)
		if (wire->peer && !wire->paused && !wire->closed && !wire->reset)
			carry(wire);
	return 0;
}

static int memory_check(const char *address, bool listen, struct weft_error *err)
{
	return 0;
}

static void *memory_create(const struct weft_net_params *params, struct weft_poller *const *pollers,
			   struct weft_error *err)
{
	return wires;
}

static int memory_listen(void *state, const char *address,
			 const struct weft_stream_handler *handler, char *bound, size_t size,
			 struct weft_error *err)
{
	listener = handler;
	*bound = '\0';
	return 0;
}

static void *memory_target(void *state, const char *address, struct weft_error *err)
{
	return wires;
}

static struct weft_stream *set_up_wire(struct wire *wire, const struct weft_stream_handler *handler)
{
	wire->carrier =
		(struct weft_stream){.poller = poller, .handler = handler, .ops = &carrier_ops};
	wire->appetite = SIZE_MAX;
	wire->peer = SSL_new(rig_peers);
	SSL_set_bio(wire->peer, BIO_new(BIO_s_mem()), BIO_new(BIO_s_mem()));
	return &wire->carrier;
}

static struct weft_stream *memory_connect(void *state, unsigned int index, void *target,
					  const struct weft_stream_handler *handler, void *wire)
{
	return set_up_wire(wire, handler);
}

static void memory_flush(void *state, unsigned int index, uint64_t now)
{
}

static void memory_destroy(void *state)
{
	for (struct wire *wire = wires; wire < wires + WIRES; wire++)
		SSL_free(wire->peer);
	memset(wires, 0, sizeof(wires));
}

static struct weft_stream_driver memory_driver = {.scheme = "memory",
						  .check = memory_check,
						  .create = memory_create,
						  .listen = memory_listen,
						  .target = memory_target,
						  .connect = memory_connect,
						  .destroy = memory_destroy,
						  .poll = memory_poll,
						  .flush = memory_flush};

WEFT_STREAM_DRIVER(memory_driver)

static void on_opened(struct weft_stream *stream)
{
	char name[WEFT_STREAM_NAME_LEN];

	weft_stream_peer(stream, name);
	stream->user = &wires[name[0] - '0'];
	wires[name[0] - '0'].stream = stream;
	wires[name[0] - '0'].opens++;
}

static size_t on_received(struct weft_stream *stream, const uint8_t *data, size_t len)
{
	struct wire *wire = stream->user;
	size_t taken = len < wire->appetite ? len : wire->appetite;

	if (wire->closes_on_input)
		weft_stream_close(stream);
	memcpy(wire->input + wire->input_len, data, taken);
	wire->input_len += taken;
	wire->appetite -= taken;
	return taken;
}

static void on_drained(struct weft_stream *stream)
{
	((struct wire *)stream->user)->drains++;
}

static void on_closed(struct weft_stream *stream, int error)
{
	struct wire *wire = stream->user;

	wire->ends++;
	wire->error = error;
	weft_stream_write(stream, "bye", 3);
}

/* Writes a key and its self-signed certificate, and gives the peers the same. */
static void make_identity(int fd)
{
	EVP_PKEY *key = EVP_EC_gen("P-256");
	X509 *certificate = X509_new();
	BIO *file = BIO_new_fd(fd, BIO_NOCLOSE);

	X509_NAME_add_entry_by_txt(X509_get_subject_name(certificate), "CN", MBSTRING_ASC,
				   (const uint8_t *)"test", -1, -1, 0);
	X509_set_issuer_name(certificate, X509_get_subject_name(certificate));
	X509_gmtime_adj(X509_getm_notBefore(certificate), -3600);
	X509_gmtime_adj(X509_getm_notAfter(certificate), 3600);
	X509_set_pubkey(certificate, key);
	assert_true(X509_sign(certificate, key, EVP_sha256()));
	PEM_write_bio_X509(file, certificate);
	PEM_write_bio_PrivateKey(file, key, NULL, NULL, 0, NULL, NULL);
	rig_peers = SSL_CTX_new(TLS_method());
	assert_true(SSL_CTX_use_cert_and_key(rig_peers, certificate, key, NULL, 1));
	BIO_free(file);
	X509_free(certificate);
	EVP_PKEY_free(key);
}

static const struct weft_stream_handler owner = {on_opened, on_received, on_drained, on_closed,
						 NULL};

int rig_set_up(void **state)
{
	int fd = memfd_create("identity", 0);
	char path[32];
	const struct weft_net_params params = {.pollers = 1,
					       .max_streams = WIRES,
					       .max_half_open = WIRES,
					       .high_water = HIGH_WATER,
					       .max_queued = MAX_QUEUED,
					       .handshake_timeout = WEFT_SECOND,
					       .tls = {path, path, path}};
	struct weft_error err;

	snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
	make_identity(fd);
	net = weft_net_create(&params, &err);
	assert_int_equal(weft_net_listen(net, "memory+tls:", &owner, &err), 0);
	poller = weft_net_poller(net, 0, NULL);
	return close(fd);
}

int rig_tear_down(void **state)
{
	weft_net_destroy(net);
	SSL_CTX_free(rig_peers);
	return 0;
}

void rig_turn(void)
{
	weft_poller_poll(poller, 0);
	weft_poller_flush(poller, 0);
}

void rig_turn_late(void)
{
	weft_poller_poll(poller, WEFT_SECOND);
	weft_poller_flush(poller, WEFT_SECOND);
}

struct wire *rig_connect(unsigned int index)
{
	struct wire *wire = &wires[index];
	struct weft_error err;

	wire->stream = weft_poller_connect(poller, weft_net_target(net, "memory+tls:", &err),
					   &owner, wire);
	return wire;
}

struct wire *rig_dial(unsigned int index)
{
	struct wire *wire = &wires[index];

	set_up_wire(wire, listener);
	SSL_connect(wire->peer);
	listener->opened(&wire->carrier);
	return wire;
}

struct wire *rig_open(unsigned int index)
{
	struct wire *wire = rig_dial(index);

	rig_turn();
	assert_int_equal(SSL_connect(wire->peer), 1);
	rig_turn();
	assert_non_null(wire->stream);
	wire->carrier.queued = 0;
	return wire;
}

size_t rig_read(struct wire *wire, uint8_t *data, size_t size)
{
	size_t total = 0;

	for (size_t len; SSL_read_ex(wire->peer, data + total, size - total, &len);)
		total += len;
	return total;
}
