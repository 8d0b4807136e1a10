/* See engine.h. */
#include "engine.h"

#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <rte_eal.h>

#include "weft_control.h"
#include "weft_of_message.h"

#define SYNC_XID 0x5e771ed

struct player sw = {.line.measure = measure_openflow};

static pthread_t control_thread;
static sem_t ready;

static void *run_engine(void *path)
{
	char *words[] = {"weftd", "--config", path};
	struct weft_control *control = NULL;
	struct weft_config config;
	struct weft_error err;

	weft_control_block_signals();
	if (!weft_config_read(&config, &(struct weft_args){WEFT_DIM(words), words}, &err) &&
	    !weft_eal_start(NULL, 2, 1024, &err))
		control = weft_control_start(&config, &err);
	if (!control)
		fprintf(stderr, "%s\n", err.text);
	REQUIRE(control);
	sem_post(&ready);
	weft_control_run(control);
	weft_control_destroy(control);
	weft_config_free(&config);
	return NULL;
}

/* LeakSanitizer does not see inside DPDK's pools. */
static void stop_engine(void)
{
	const uint64_t until = weft_now() + PATIENCE_MS * WEFT_MS;

	line_close(&sw.line);
	while (!strstr(engine_ask("/weft/info", ""), "\"buffers_in_use\":0,"))
		REQUIRE(weft_now() < until);
	pthread_kill(control_thread, SIGINT);
	pthread_join(control_thread, NULL);
}

void engine_start(const char *config)
{
	if (control_thread)
		return;
	sem_init(&ready, 0, 0);
	REQUIRE(pthread_create(&control_thread, NULL, run_engine, (char *)config) == 0);
	while (sem_wait(&ready))
		continue;
	atexit(stop_engine);
}

static const char *take_reply(int fd)
{
	static char reply[65536];
	ssize_t len;

	REQUIRE(is_readable(fd, PATIENCE_MS));
	len = read(fd, reply, sizeof(reply) - 1);
	REQUIRE(len > 0);
	reply[len] = '\0';
	return reply;
}

const char *engine_ask(const char *command, const char *parameter)
{
	char request[1024]; /* DPDK reads no more */
	static int fd;

	if (!fd) {
		struct sockaddr_un address = {.sun_family = AF_UNIX};

		snprintf(address.sun_path, sizeof(address.sun_path), "%s/dpdk_telemetry.v2",
			 rte_eal_get_runtime_dir());
		fd = socket(AF_UNIX, SOCK_SEQPACKET, 0);
		REQUIRE(!connect(fd, (struct sockaddr *)&address, sizeof(address)));
		take_reply(fd);
	}
	snprintf(request, sizeof(request), "%s,%s", command, parameter);
	REQUIRE(write(fd, request, strlen(request)) > 0);
	return take_reply(fd);
}

void engine_restore(struct weft_cursor in, const char *word)
{
	if (in.left && memmem(in.at, in.left, word, strlen(word)))
		REQUIRE(strstr(engine_ask("/weft/composition/load", "engine.xml"), "\"ok\""));
}

void switch_choose(struct weft_cursor *in)
{
	sw.talk = (struct talk){0};
	sw.version = WEFT_OF_1_0 + weft_cursor_u8(in) % 6;
	sw.dpid = 1 + weft_cursor_u8(in) % 6;
}

static void switch_says(enum weft_of_type type, uint32_t xid, const void *body, size_t len)
{
	uint8_t message[128];

	line_send(&sw.line, message,
		  weft_of_encode(message, sizeof(message), sw.version, type, xid, body, len));
}

bool switch_catches_up(int timeout_ms)
{
	static uint32_t sync = SYNC_XID;
	const uint8_t *message;

	switch_says(WEFT_OF_ECHO_REQUEST, ++sync, NULL, 0);
	while ((message = line_take(&sw.line, timeout_ms))) {
		enum weft_of_type type = weft_of_type(message);

		if (type == WEFT_OF_ECHO_REPLY && weft_of_xid(message) == sync)
			return true;
		if (type == WEFT_OF_BARRIER_REQUEST)
			switch_says(WEFT_OF_BARRIER_REPLY, weft_of_xid(message), NULL, 0);
		else if (type != WEFT_OF_ECHO_REPLY)
			sw.talk.xid = weft_of_xid(message);
		if (type == WEFT_OF_MULTIPART_REQUEST &&
		    weft_load16(message + WEFT_OF_HEADER_LEN) == WEFT_OF_MULTIPART_PORT_DESC)
			sw.ports_xid = weft_of_xid(message);
	}
	return false;
}

void switch_greets(void)
{
	uint8_t features[24] = {[12] = 254};

	weft_store64(features, sw.dpid);
	switch_says(WEFT_OF_HELLO, 0, NULL, 0);
	switch_says(WEFT_OF_FEATURES_REPLY, 0, features, sizeof(features));
}

void switch_connects(void)
{
	const uint8_t ports[72] = {[1] = WEFT_OF_MULTIPART_PORT_DESC, [11] = 1};
	const uint64_t until = weft_now() + PATIENCE_MS * WEFT_MS;

	/* It is refused until the engine has seen the last switch with its datapath id go. */
	do {
		REQUIRE(weft_now() < until);
		sw.ports_xid = 0;
		line_dial(&sw.line, OPENFLOW_PORT);
		switch_greets();
	} while (!switch_catches_up(PATIENCE_MS));
	/* A module on OpenFlow 1.0 gets a switch on 1.3 once that has listed its ports. */
	for (int i = 0; i < 2 && sw.version == WEFT_OF_1_3 && !sw.ports_xid; i++)
		switch_catches_up(MOMENT_MS);
	if (sw.version == WEFT_OF_1_3 && sw.ports_xid)
		switch_says(WEFT_OF_MULTIPART_REPLY, sw.ports_xid, ports, sizeof(ports));
}

void switch_takes(const struct step *step)
{
	mend_openflow(step, &sw.talk);
	line_send(&sw.line, step->bytes, step->len);
}
