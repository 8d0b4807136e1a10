/* Writes the switches' control channels to a pcap file. */
#include <fcntl.h>
#include <signal.h>
#include <time.h>
#include <unistd.h>

#include <pcap/pcap.h>
#include <rte_common.h>
#include <rte_telemetry.h>

#include "frames.h"
#include "inspect.h"
#include "weft_eal.h"
#include "weft_errand.h"
#include "weft_report.h"
#include "weft_tap.h"

#define BURST 256
#define SNAP_LEN 262144
#define DEFAULT_MEGABYTES 1024
#define RECORD_HEADER_LEN 16

static struct capture {
	struct weft_control *control;
	struct conversation *talks; /* by worker and session */
	pcap_t *pcap;
	pcap_dumper_t *dumper; /* NULL unless it runs */
	struct bpf_program filter;
	int fd;		 /* the file again, to cut it short */
	uint64_t offset; /* from weft_now() to the time of day */
	uint64_t most_packets;
	uint64_t most_bytes;
	struct count {
		uint64_t packets;
		uint64_t bytes;
	} written, safe;
	uint64_t shed_before;
	uint64_t shed;
	char *file;
	struct weft_error fault;
	struct weft_errand errands[WEFT_ENGINE_MAX_WORKERS];
	unsigned int waiting; /* workers that may not have heard that it has begun, or ended */
	struct weft_tapped tapped;
	uint8_t frame[FRAME_ROOM];
} capture;

static void add_shed(void *total, const char *name, uint64_t value)
{
	*(uint64_t *)total += strcmp(name, "capture_full") == 0 ? value : 0;
}

static uint64_t total_shed(void)
{
	const struct weft_engine *engine = capture.control->engine;
	uint64_t total = 0;

	for (unsigned int i = 0; i < weft_engine_workers(engine); i++)
		weft_engine_counters(engine, i, WEFT_SET_DROPS, add_shed, &total);
	return total;
}

static void follow(struct weft_errand *errand WEFT_UNUSED, struct weft_worker *worker)
{
	weft_tap_visit(worker);
}

static void note_followed(struct weft_errand *errand WEFT_UNUSED)
{
	capture.waiting--;
}

static void switch_tap(bool on)
{
	struct weft_engine *engine = capture.control->engine;

	weft_tap_set(engine, WEFT_TAP_CAPTURE, on);
	if (capture.waiting)
		return;
	for (unsigned int i = 0; i < weft_engine_workers(engine); i++) {
		capture.errands[i] = (struct weft_errand){follow, note_followed};
		capture.waiting += weft_engine_send(engine, i, &capture.errands[i]) == 0;
	}
}

static void release(void)
{
	pcap_freecode(&capture.filter);
	if (capture.pcap)
		pcap_close(capture.pcap);
	capture.pcap = NULL;
	free(capture.talks);
	capture.talks = NULL;
}

static bool flush(void)
{
	if (pcap_dump_flush(capture.dumper) == 0 && !ferror(pcap_dump_file(capture.dumper))) {
		capture.safe = capture.written;
		return true;
	}
	weft_fail(&capture.fault, 0, "cannot write: %s", strerror(errno));
	weft_log(WEFT_LOG_ERROR, "the capture in %s has ended: %s", capture.file,
		 capture.fault.text);
	return false;
}

/* After a failure the file is cut back to its last whole packet. */
static void finish(void)
{
	if (!capture.fault.text[0])
		flush();
	pcap_dump_close(capture.dumper);
	capture.dumper = NULL;
	capture.written = capture.safe;
	if (ftruncate(capture.fd, (off_t)capture.safe.bytes))
		weft_log(WEFT_LOG_WARNING, "cannot trim %s: %s", capture.file, strerror(errno));
	close(capture.fd);
	capture.shed = total_shed() - capture.shed_before;
	release();
}

static void end_by_itself(void)
{
	finish();
	switch_tap(false);
}

/* The filter sees a message's first frame, and decides for both. */
static void write_message(struct conversation *talk, const struct weft_tapped *tapped)
{
	uint64_t time = tapped->time + capture.offset;
	struct pcap_pkthdr header = {
		.ts = {(time_t)(time / WEFT_SECOND), (suseconds_t)(time % WEFT_SECOND / WEFT_US)}};

	for (size_t at = 0; at < tapped->len; at += FRAME_PAYLOAD) {
		size_t len = RTE_MIN(tapped->len - at, (size_t)FRAME_PAYLOAD);

		header.caplen = header.len = frame_build(capture.frame, talk, tapped->outbound,
							 tapped->message + at, len);
		if (!at && !pcap_offline_filter(&capture.filter, &header, capture.frame))
			return;
		pcap_dump((u_char *)capture.dumper, &header, capture.frame);
		talk->sent[tapped->outbound] += len;
		capture.written.packets++;
		capture.written.bytes += RECORD_HEADER_LEN + header.len;
	}
}

static void take(unsigned int worker, const struct weft_tapped *tapped)
{
	uint32_t number = worker * capture.control->config->engine.max_switches + tapped->session;

	if (tapped->names_peer)
		conversation_begin(&capture.talks[number], (const char *)tapped->message, number);
	else
		write_message(&capture.talks[number], tapped);
	if (capture.written.packets >= capture.most_packets ||
	    capture.written.bytes >= capture.most_bytes)
		end_by_itself();
}

static unsigned int drain(void *state WEFT_UNUSED, uint64_t now WEFT_UNUSED)
{
	struct weft_engine *engine = capture.control->engine;
	unsigned int total = 0;

	for (unsigned int worker = 0; worker < weft_engine_workers(engine); worker++)
		for (unsigned int i = 0;
		     i < BURST && weft_tap_read(engine, WEFT_TAP_CAPTURE, worker, &capture.tapped);
		     i++, total++)
			if (capture.dumper)
				take(worker, &capture.tapped);
	if (total && capture.dumper && !flush())
		end_by_itself();
	return total;
}

static int open_file(const char *path, struct weft_error *err)
{
	int copy;
	FILE *file;

	capture.fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0640);
	if (capture.fd < 0)
		return weft_fail(err, -EINVAL, "weftd cannot create %s: %s", path, strerror(errno));
	copy = fcntl(capture.fd, F_DUPFD_CLOEXEC, 0);
	file = copy < 0 ? NULL : fdopen(copy, "w");
	capture.dumper = file ? pcap_dump_fopen(capture.pcap, file) : NULL;
	if (capture.dumper)
		return 0;
	weft_fail(err, 0, "weftd cannot write to %s: %s", path, strerror(errno));
	if (copy >= 0 && !file)
		close(copy);
	close(capture.fd);
	unlink(path);
	return -EINVAL;
}

static int begin(json_t *wishes, struct weft_error *err)
{
	const struct weft_control *control = capture.control;
	json_int_t megabytes = DEFAULT_MEGABYTES;
	json_int_t packets = INT64_MAX;
	const char *filter = "";
	struct timespec clock;
	json_error_t fault;
	const char *path;

	if (json_unpack_ex(wishes, &fault, JSON_STRICT, "{ss s?s s?I s?I}", "file", &path, "filter",
			   &filter, "count", &packets, "megabytes", &megabytes))
		return weft_fail(err, -EINVAL,
				 "give JSON with file, and perhaps filter, count and megabytes: %s",
				 fault.text);
	if (packets < 1 || megabytes < 1 || megabytes > INT32_MAX)
		return weft_fail(err, -EINVAL, "count and megabytes must be at least 1");
	capture.pcap = pcap_open_dead(DLT_EN10MB, SNAP_LEN);
	capture.talks = calloc((size_t)weft_engine_workers(control->engine) *
				       control->config->engine.max_switches,
			       sizeof(*capture.talks));
	if (!capture.pcap || !capture.talks)
		return weft_fail(err, -ENOMEM, "out of memory");
	if (pcap_compile(capture.pcap, &capture.filter, filter, 1, PCAP_NETMASK_UNKNOWN))
		return weft_fail(err, -EINVAL, "the filter: %s", pcap_geterr(capture.pcap));
	if (weft_tap_open(control->engine, WEFT_TAP_CAPTURE, err) || open_file(path, err))
		return -EINVAL;
	free(capture.file);
	capture.file = strdup(path);
	clock_gettime(CLOCK_REALTIME, &clock);
	capture.offset = clock.tv_sec * WEFT_SECOND + clock.tv_nsec - weft_now();
	capture.most_packets = packets;
	capture.most_bytes = (uint64_t)megabytes << 20;
	capture.safe = (struct count){0};
	capture.written = (struct count){.bytes = sizeof(struct pcap_file_header)};
	capture.shed_before = total_shed();
	capture.fault.text[0] = '\0';
	return 0;
}

static int query_start(struct weft_control *control WEFT_UNUSED, struct query *query)
{
	struct weft_error err;
	json_t *wishes;
	int error;

	/* What is left of an earlier one must have gone. */
	if (capture.waiting || (!capture.dumper && drain(NULL, 0)))
		return -EAGAIN;
	if (query->resumed)
		return rte_tel_data_string(query->reply, "ok");
	if (capture.dumper)
		return query_refuse(query, "a capture is running; stop it first");
	wishes = json_loads(query->argument ?: "", JSON_REJECT_DUPLICATES, NULL);
	error = begin(wishes, &err);
	json_decref(wishes);
	if (error) {
		release();
		return query_refuse(query, err.text);
	}
	switch_tap(true);
	query->resumed = true;
	return -EAGAIN;
}

static int query_stop(struct weft_control *control WEFT_UNUSED, struct query *query)
{
	if (capture.waiting)
		return -EAGAIN;
	if (!query->resumed && capture.dumper) {
		switch_tap(false);
		query->resumed = true;
		return -EAGAIN;
	}
	if (drain(NULL, 0))
		return -EAGAIN;
	if (capture.dumper)
		end_by_itself();
	return rte_tel_data_string(query->reply, "ok");
}

static int query_capture(struct weft_control *control WEFT_UNUSED, struct query *query)
{
	weft_report_text(query->reply, "state",
			 capture.dumper		 ? "running"
			 : capture.fault.text[0] ? "failed"
			 : capture.file		 ? "ended"
						 : "none");
	if (capture.fault.text[0])
		weft_report_text(query->reply, "fault", capture.fault.text);
	weft_report_text(query->reply, "file", capture.file ?: "");
	weft_report_number(query->reply, "packets", capture.written.packets);
	weft_report_number(query->reply, "bytes", capture.written.bytes);
	weft_report_number(query->reply, "missed",
			   capture.dumper ? total_shed() - capture.shed_before : capture.shed);
	return 0;
}

static int start(struct weft_control *control, const struct weft_config *config WEFT_UNUSED,
		 void **state, struct weft_error *err WEFT_UNUSED)
{
	/* A limit on the size of files ends the capture, and not the engine. */
	signal(SIGXFSZ, SIG_IGN);
	capture.control = control;
	*state = &capture;
	return 0;
}

static void stop(void *state)
{
	while (capture.dumper && drain(state, 0))
		continue;
	if (capture.dumper)
		finish();
	free(capture.file);
}

static struct weft_service capturing = {.start = start, .stop = stop, .poll = drain};
WEFT_SERVICE(capturing)

TELEMETRY_COMMAND("/weft/capture/start", query_start,
		  "Records the control channels. Parameter: JSON with file, [filter], [count] and "
		  "[megabytes]")
TELEMETRY_COMMAND("/weft/capture/stop", query_stop, "Ends the capture. No parameter")
TELEMETRY_COMMAND("/weft/capture", query_capture, "The state of the last capture. No parameter")
