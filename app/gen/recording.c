/* Reads a pcap or pcapng file. */
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#include <pcap/pcap.h>

#include "hosts.h"
#include "recording.h"
#include "weft_log.h"
#include "weft_of_message.h"

#define ETHERNET_LEN 14
#define LONGEST_FRAME 65000

void recording_add(struct recording *recording, const uint8_t *message, uint32_t sender,
		   uint64_t order)
{
	const struct recorded item = {order, weft_buffer_len(&recording->bytes), sender};

	weft_buffer_put(&recording->bytes, message, weft_of_len(message));
	weft_buffer_put(&recording->list, &item, sizeof(item));
	recording->count++;
}

void recording_free(struct recording *recording)
{
	weft_buffer_free(&recording->bytes);
	weft_buffer_free(&recording->list);
	free(recording->dpids);
}

/* A source address keeps its port, and a pair of addresses their switch, as in a real network. */
static void wrap(struct recording *recording, const struct options *options,
		 const struct pcap_pkthdr *header, const uint8_t *frame)
{
	uint32_t len = header->caplen < LONGEST_FRAME ? header->caplen : LONGEST_FRAME;
	const struct weft_of_packet_in in = {
		.data = frame,
		.len = len,
		.total_len = header->len > len && header->len <= UINT16_MAX ? header->len : len,
		.buffer_id = options->unbuffered ? WEFT_OF_NO_BUFFER : recording->count & INT32_MAX,
		.in_port = host_port(frame[9] + frame[10] + frame[11])};
	uint8_t message[WEFT_OF_MAX_LEN];

	if (weft_of_packet_in_encode(message, sizeof(message), options->version, 0, &in) > 0)
		recording_add(recording, message,
			      (weft_load32(frame + 2) ^ weft_load32(frame + 8)) % options->switches,
			      recording->count);
}

/* Where IP starts in a frame, or -1 for a link that is not known. */
static int link_header_len(int link, const uint8_t *frame, size_t len)
{
	size_t type_at = 12;

	switch (link) {
	case DLT_EN10MB:
		while (type_at + 6 <= len && (weft_load16(frame + type_at) == 0x8100 ||
					      weft_load16(frame + type_at) == 0x88a8))
			type_at += 4;
		return (int)type_at + 2;
	case DLT_LINUX_SLL:
		return 16;
	case DLT_LINUX_SLL2:
		return 20;
	case DLT_NULL:
	case DLT_LOOP:
		return 4;
	case DLT_RAW:
		return 0;
	default:
		return -1;
	}
}

static int read_frames(pcap_t *pcap, struct recording *recording, struct options *options,
		       struct weft_error *err)
{
	int link = pcap_datalink(pcap);
	struct channels channels = {0};
	struct pcap_pkthdr *header;
	const uint8_t *frame;
	uint64_t number = 0;
	int result;

	if (options->wrap ? link != DLT_EN10MB : link_header_len(link, NULL, 0) < 0)
		return weft_fail(err, -EINVAL, "its frames are of %s, not of Ethernet",
				 pcap_datalink_val_to_description_or_dlt(link));
	while ((result = pcap_next_ex(pcap, &header, &frame)) == 1) {
		size_t skip = link_header_len(link, frame, header->caplen);

		if (options->wrap && header->caplen >= ETHERNET_LEN)
			wrap(recording, options, header, frame);
		else if (options->replay && header->caplen > skip)
			channels_take(&channels, frame + skip, header->caplen - skip, number);
		number++;
	}
	if (result == PCAP_ERROR)
		weft_log(WEFT_LOG_WARNING, "only the first %" PRIu64 " frames can be read: %s",
			 number, pcap_geterr(pcap));
	return options->replay ? channels_extract(&channels, recording, options, err) : 0;
}

int recording_load(struct recording *recording, struct options *options, struct weft_error *err)
{
	const char *path = options->replay ?: options->wrap;
	char fault[PCAP_ERRBUF_SIZE];
	pcap_t *pcap;
	int error;

	if (!path)
		return 0;
	pcap = pcap_open_offline(path, fault);
	if (!pcap)
		return weft_fail(err, -EINVAL, "cannot read the capture %s: %s", path, fault);
	error = read_frames(pcap, recording, options, err);
	pcap_close(pcap);
	if (!error && (recording->bytes.failed || recording->list.failed))
		error = weft_fail(err, -ENOMEM, "it does not fit in memory");
	if (!error && !recording->count)
		error = weft_fail(err, -EINVAL,
				  options->wrap
					  ? "it has no frame"
					  : "it has no event from an OpenFlow 1.0 or 1.3 "
					    "switch over plain TCP; for other frames, use --wrap");
	if (options->count == UNLIMITED && options->duration == UNLIMITED)
		options->count = recording->count;
	return error ? weft_fail_within(err, error, "%s", path) : 0;
}
