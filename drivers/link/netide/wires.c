/* The control lcore's end of the wires. */
#include <stdlib.h>
#include <sys/mman.h>

#include "lane.h"

/* Zeroed, and with no memory behind the buffers that are never used. */
static void *map(size_t size)
{
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	return memory == MAP_FAILED ? NULL : memory;
}

static size_t whole_size(unsigned int parties)
{
	return sizeof(struct wires) +
	       parties * (sizeof(struct lane) + MAX_WIRES * sizeof(struct way));
}

struct wires *wires_create(struct weft_engine *engine, const struct wires_params *params)
{
	unsigned int parties = weft_engine_workers(engine) + 1;
	struct wires *wires = map(whole_size(parties));
	struct way *ways;

	if (!wires)
		return NULL;
	wires->engine = engine;
	wires->params = *params;
	wires->handler = lane_handler;
	wires->control = parties - 1;
	wires->outward_limit = params->max_queued / parties;
	wires->lanes = (struct lane *)(wires + 1);
	for (unsigned int i = 0; i < parties; i++) {
		wires->lanes[i].wires = wires;
		wires->lanes[i].index = i;
		wires->lanes[i].worker = i < wires->control ? weft_trunk_worker(engine, i) : NULL;
	}
	ways = (struct way *)(wires->lanes + parties);
	for (size_t i = 0; i < MAX_WIRES; i++) {
		wires->all[i].wires = wires;
		wires->all[i].index = i;
		wires->all[i].ways = ways + i * parties;
	}
	return wires;
}

const char *wires_listen(struct wires *wires, const char *uri, struct weft_error *err)
{
	return weft_trunk_listen(wires->engine, uri, &wires->handler, err);
}

static void free_queues(const struct wire *wire)
{
	for (unsigned int party = 0; party <= wire->wires->control; party++) {
		fifo_free(&wire->ways[party].in);
		fifo_free(&wire->ways[party].out);
	}
}

void wires_destroy(struct wires *wires)
{
	if (!wires)
		return;
	WEFT_FOREACH_BIT(index, wires->claimed)
		free_queues(&wires->all[index]);
	munmap(wires, whole_size(wires->control + 1));
}

static struct lane *own_lane(const struct wires *wires)
{
	return &wires->lanes[wires->control];
}

static void recycle(struct wire *wire)
{
	free_queues(wire);
	wire->roster = (struct roster){0};
	wire->is_shim = wire->unwanted = wire->retiring = wire->held = wire->ended = false;
	wire->messages = 0;
	wire->have = 0;
	__atomic_store_n(&wire->users, 0, __ATOMIC_RELAXED);
	__atomic_fetch_and(&wire->wires->claimed, ~WEFT_BIT(wire->index), __ATOMIC_RELEASE);
}

static unsigned int take_news(struct wire *wire, unsigned int room, wire_news_fn *take, void *arg)
{
	struct lane *lane = own_lane(wire->wires);
	struct fifo *queue = &wire->ways[lane->index].in;
	bool ended = flag(&wire->ended);
	const struct record *record;
	unsigned int taken = 0;

	for (; taken < room && (record = fifo_front(queue)); taken++) {
		take(arg, wire, record->tag, record->bytes, record->len);
		fifo_pop(queue, record);
	}
	if (taken && flag(&wire->held))
		lane_tell(lane, wire, wire->home);
	if (taken == room) {
		lane->busy |= WEFT_BIT(wire->index);
	} else if (ended) {
		take(arg, wire, WIRE_CLOSED, NULL, 0);
		set_flag(&wire->retiring, true);
		for (unsigned int worker = 0; worker < lane->index; worker++)
			lane_tell(lane, wire, worker);
		taken++;
	}
	return taken;
}

unsigned int wires_poll(struct wires *wires, unsigned int room, wire_news_fn *take, void *arg)
{
	unsigned int taken = 0;
	unsigned int share;
	uint64_t news;

	wires->attached = wires->attached || lanes_attach(wires);
	news = lane_take_news(own_lane(wires));
	share = news ? (room + __builtin_popcountll(news) - 1) / __builtin_popcountll(news) : 0;
	WEFT_FOREACH_BIT(index, news) {
		struct wire *wire = &wires->all[index];
		uint64_t users = __atomic_load_n(&wire->users, __ATOMIC_ACQUIRE);

		if (users == WEFT_BIT(wires->control))
			recycle(wire);
		else if (users && !wire->retiring)
			taken += take_news(wire, share < room - taken ? share : room - taken, take,
					   arg);
	}
	return taken;
}

void wires_flush(struct wires *wires)
{
	lane_flush(own_lane(wires));
}

void wires_show(struct wires *wires, bool on)
{
	if (wires->showing != on)
		set_flag(&wires->showing, on);
}

unsigned int wires_count(const struct wires *wires)
{
	return wires ? __builtin_popcountll(__atomic_load_n(&wires->claimed, __ATOMIC_RELAXED)) : 0;
}

uint64_t wires_drops(const struct wires *wires, enum wire_drop reason)
{
	uint64_t sum = 0;

	for (unsigned int party = 0; wires && party <= wires->control; party++)
		sum += weft_counted(&wires->lanes[party].drops[reason]);
	return sum;
}

struct wire *wires_at(struct wires *wires, unsigned int index)
{
	struct wire *wire = &wires->all[index];

	return __atomic_load_n(&wire->users, __ATOMIC_ACQUIRE) && !wire->retiring ? wire : NULL;
}

unsigned int wire_index(const struct wire *wire)
{
	return wire->index;
}

const char *wire_name(const struct wire *wire)
{
	return wire->name;
}

unsigned int wire_home(const struct wire *wire)
{
	return __atomic_load_n(&wire->home, __ATOMIC_RELAXED);
}

struct roster *wire_roster(struct wire *wire)
{
	return &wire->roster;
}

void wire_set_version(struct wire *wire, uint8_t version)
{
	__atomic_store_n(&wire->version, version, __ATOMIC_RELAXED);
}

void wire_set_shim(struct wire *wire)
{
	set_flag(&wire->is_shim, true);
}

uint64_t wire_messages(const struct wire *wire)
{
	return weft_counted(&wire->messages);
}

bool wire_is_held(const struct wire *wire)
{
	return flag(&wire->held);
}

int wire_send(struct wire *wire, const struct weft_netide_msg *msg)
{
	struct fifo *queue = &wire->ways[wire->wires->control].out;
	uint8_t *room = fifo_reserve(queue, weft_netide_size(msg), wire->wires->outward_limit);

	if (!room)
		return -EAGAIN;
	weft_netide_encode(room, msg);
	fifo_commit(queue, weft_netide_size(msg), WIRE_MESSAGE);
	lane_tell(own_lane(wire->wires), wire, wire->home);
	return 0;
}

void wire_close(struct wire *wire)
{
	set_flag(&wire->unwanted, true);
	lane_tell(own_lane(wire->wires), wire, wire->home);
}

void wire_poke(struct wire *wire)
{
	lane_raise(&wire->wires->lanes[wire_home(wire)], WEFT_BIT(wire->index));
}
