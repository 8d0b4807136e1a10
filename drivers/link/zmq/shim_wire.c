/* A Shim on the TCP link, whose wire's home works its switches' pipes in the control lcore's place.
 */
#include <sys/eventfd.h>

#include "pipe.h"
#include "shim.h"

void shim_set_wire(const struct router *router, struct wire *wire)
{
	struct shim *shim = router->shim;

	shim_lock(shim);
	__atomic_store_n(&shim->wire, wire, __ATOMIC_RELAXED);
	/* The next news then goes to whoever is to take it now. */
	if (shim->pipes)
		pipes_have_news(shim->pipes);
	shim->unsent = true;
	shim_unlock(shim);
	if (!wire)
		return;
	wire_set_version(wire, shim->peer.version);
	wire_set_shim(wire);
}

static void wake_control(const struct router *router)
{
	eventfd_write(weft_engine_wake_fd(weft_control_engine(router->control)), 1);
}

void shim_tell_of_output(void *arg)
{
	const struct router *router = arg;
	struct wire *wire = __atomic_load_n(&router->shim->wire, __ATOMIC_RELAXED);

	if (wire)
		wire_poke(wire);
	else
		wake_control(router);
}

static int enter(void *arg, const struct wire *wire)
{
	struct shim *shim = ((struct router *)arg)->shim;

	if (pthread_mutex_trylock(&shim->lock))
		return -EBUSY;
	if (shim->wire == wire)
		return 0;
	shim_unlock(shim);
	return -ENOENT;
}

static void leave(void *arg)
{
	struct shim *shim = ((struct router *)arg)->shim;

	if (shim->pipes)
		pipes_flush(shim->pipes);
	shim_unlock(shim);
}

static int take(void *arg, uint64_t dpid, const uint8_t *message, uint64_t now)
{
	return shim_switch_pass(arg, dpid, message, now);
}

static unsigned int give(void *arg, wire_emit_fn *emit, void *emit_arg, bool *more)
{
	const struct router *router = arg;
	struct shim *shim = router->shim;
	bool unusual = false;
	unsigned int sent;

	if (!shim->pipes)
		return 0;
	pipes_have_news(shim->pipes);
	sent = shim_switches_give(shim, emit, emit_arg, more, &unusual);
	if (unusual && !__atomic_exchange_n(&shim->called, true, __ATOMIC_RELAXED))
		wake_control(router);
	return sent;
}

const struct wire_shim_ops shim_wire_ops = {
	.enter = enter,
	.leave = leave,
	.take = take,
	.give = give,
};
