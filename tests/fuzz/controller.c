/* See controller.h. */
#include <unistd.h>

#include "controller.h"
#include "engine.h"

/* A controller gets packets after it has been quiet for 50 ms, which a tick notices within 100. */
#define SETUP_MS 250
#define LOOK_MS 5

struct line controller = {.measure = measure_openflow};
static uint8_t fence[WEFT_OF_HEADER_LEN]; /* an echo's reply that is yet to be sent */

static void send_fence(void)
{
	line_send(&controller, fence, weft_of_len(fence));
	memset(fence, 0, sizeof(fence));
}

/* The echo after a packet is left open, for the input to answer the packet first. */
static void controller_catches_up(struct talk *talk)
{
	bool called = false;

	for (const uint8_t *message; (message = line_take(&controller, 0));) {
		if (weft_of_type(message) != WEFT_OF_ECHO_REQUEST) {
			called |= weft_of_type(message) == WEFT_OF_PACKET_IN;
			talk->xid = weft_of_xid(message);
			continue;
		}
		send_fence();
		weft_of_encode(fence, sizeof(fence), weft_of_version(message), WEFT_OF_ECHO_REPLY,
			       weft_of_xid(message), NULL, 0);
		if (!called)
			send_fence();
	}
}

static void await_setup(struct talk *talk)
{
	const char dpid[] = {'0' + sw.dpid, '\0'};

	for (int ms = 0; ms < SETUP_MS; ms += LOOK_MS) {
		switch_catches_up(MOMENT_MS);
		controller_catches_up(talk);
		if (strstr(engine_ask("/weft/switch", dpid),
			   sw.dpid <= 3 ? "\"echo\"" : "\"quiet\""))
			return;
		usleep(LOOK_MS * 1000);
	}
}

void controller_converses(struct weft_cursor in, bool is_set_up)
{
	struct talk talk = {0};
	bool in_step = true;

	while (in.left && in_step && controller.fd) {
		struct step step = take_step(&in, 2);

		if (step.flags & SPECIAL && !is_set_up)
			await_setup(&talk);
		is_set_up |= step.flags & SPECIAL;
		controller_catches_up(&talk);
		if (step.speaker) {
			mend_openflow(&step, &talk);
			line_send(&controller, step.bytes, step.len);
			send_fence();
		} else {
			switch_takes(&step);
		}
		free(step.bytes);
		switch_catches_up(MOMENT_MS);
		in_step = switch_catches_up(MOMENT_MS);
	}
	send_fence();
	line_close(&sw.line);
	line_finish(&controller);
}

/* A switch, and steps of the two. */
void fuzz_controller(struct weft_cursor in)
{
	engine_start("controller.json");
	switch_choose(&in);
	line_answer(&controller, CONTROLLER_PORT, 0);
	switch_connects();
	line_answer(&controller, CONTROLLER_PORT, SETUP_MS);
	controller_converses(in, false);
}
