/* The registry of stream drivers, and the setting up of a net from URIs. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "net.h"

#define ADDRESS_LEN 256
#define MAX_HOST_NAME 253

static struct weft_stream_driver *registry;

void weft_stream_register(struct weft_stream_driver *driver)
{
	driver->next = registry;
	registry = driver;
}

static void fail_for_scheme(struct weft_error *err)
{
	char schemes[128] = "";
	size_t len = 0;

	for (const struct weft_stream_driver *d = registry; d && len < sizeof(schemes); d = d->next)
		len += snprintf(schemes + len, sizeof(schemes) - len, "%s'%s:'", len ? " or " : "",
				d->scheme);
	if (weft_layer_scheme())
		weft_fail(err, -EINVAL,
			  "the address must start with %s, or for TLS with '%s:' or 'DRIVER+%s:'",
			  schemes, weft_layer_scheme(), weft_layer_scheme());
	else
		weft_fail(err, -EINVAL, "the address must start with %s", schemes);
}

static const char *address_of(const char *uri)
{
	return strchr(uri, ':') + 1;
}

/* The driver's part of a target's URI. */
static const char *target_address(const char *uri, char copy[ADDRESS_LEN])
{
	const char *name = weft_layer_name(uri);

	if (!name)
		return address_of(uri);
	snprintf(copy, ADDRESS_LEN, "%.*s", (int)(name - strlen(NAME_OPTION) - address_of(uri)),
		 address_of(uri));
	return copy;
}

static int check_address(const struct weft_stream_driver *driver, const char *uri, bool listen,
			 struct weft_error *err)
{
	const char *name = weft_layer_name(uri);
	char copy[ADDRESS_LEN];

	if (name && listen)
		return weft_fail(err, -EINVAL, "a listener takes no name");
	/* To OpenSSL, a name that starts with a dot stands for every host in that domain. */
	if (name && (!*name || *name == '.' || strlen(name) > MAX_HOST_NAME))
		return weft_fail(err, -EINVAL, "the name must be a host's, as in name=example.net");
	if (name && name - address_of(uri) >= ADDRESS_LEN)
		return weft_fail(err, -EINVAL, "the address is too long");
	return driver->check(target_address(uri, copy), listen, err);
}

/* The driver that `uri` names, if the rest of it is well formed too. */
static const struct weft_stream_driver *driver_for(const char *uri, bool listen,
						   struct weft_error *err)
{
	for (const struct weft_stream_driver *d = registry; d; d = d->next) {
		size_t len = strlen(d->scheme);

		if ((strncmp(uri, d->scheme, len) == 0 && uri[len] == ':') ||
		    weft_layer_over(uri, d->scheme))
			return check_address(d, uri, listen, err) < 0 ? NULL : d;
	}
	fail_for_scheme(err);
	return NULL;
}

int weft_net_check_listen(const char *uri, struct weft_error *err)
{
	return driver_for(uri, true, err) ? 0 : weft_fail_within(err, -EINVAL, "%s", uri);
}

int weft_net_check_target(const char *uri, struct weft_error *err)
{
	return driver_for(uri, false, err) ? 0 : weft_fail_within(err, -EINVAL, "%s", uri);
}

bool weft_net_is_loopback(const char *uri)
{
	struct weft_error ignored;
	const struct weft_stream_driver *driver = driver_for(uri, !weft_layer_name(uri), &ignored);
	char copy[ADDRESS_LEN];

	return driver && driver->is_loopback && driver->is_loopback(target_address(uri, copy));
}

bool weft_net_is_tls(const char *uri)
{
	return weft_layer_named(uri);
}

static int create_pollers(struct weft_net *net)
{
	net->pollers = calloc(net->params.pollers, sizeof(*net->pollers));
	if (!net->pollers)
		return -ENOMEM;
	for (unsigned int i = 0; i < net->params.pollers; i++) {
		net->pollers[i] = weft_poller_create(net, i);
		if (!net->pollers[i])
			return -errno;
	}
	return 0;
}

struct weft_net *weft_net_create(const struct weft_net_params *params, struct weft_error *err)
{
	struct weft_net *net;
	int rc = -ENOMEM;

	if (!params->pollers || !params->max_streams) {
		weft_fail(err, -EINVAL, "a net needs at least one poller and room for one stream");
		return NULL;
	}
	net = calloc(1, sizeof(*net));
	if (net) {
		net->params = *params;
		rc = create_pollers(net);
	}
	if (rc == 0)
		return net;
	weft_fail(err, rc, "cannot make %u pollers: %s", params->pollers, strerror(-rc));
	weft_net_destroy(net);
	return NULL;
}

/* A driver joins the net with its first URI, so that the others cost the poll loop nothing. */
static const struct net_driver *use_driver(struct weft_net *net, const char *uri, bool listen,
					   struct weft_error *err)
{
	const struct weft_stream_driver *ops = driver_for(uri, listen, err);
	void *state;

	if (!ops)
		return NULL;
	if (net->started && listen) {
		weft_fail(err, -EBUSY, "listeners must be added before the net starts");
		return NULL;
	}
	for (unsigned int i = 0; i < net->driver_count; i++)
		if (net->drivers[i].ops == ops)
			return &net->drivers[i];
	if (net->driver_count == NET_MAX_DRIVERS) {
		weft_fail(err, -ENOSPC, "at most %d kinds of address can be mixed",
			  NET_MAX_DRIVERS);
		return NULL;
	}
	state = ops->create(&net->params, net->pollers, err);
	if (!state)
		return NULL;
	net->drivers[net->driver_count] = (struct net_driver){ops, state};
	/* On a running net it has yet to be started, and then joins. */
	return &net->drivers[net->started ? net->driver_count : net->driver_count++];
}

/* For a driver that is new to a running net. Returns `place`, or NULL with the driver given up. */
static void *join(struct weft_net *net, const struct net_driver *driver, void *place,
		  struct weft_error *err)
{
	if (!place || driver->ops->start(driver->state, err) < 0) {
		driver->ops->destroy(driver->state);
		return NULL;
	}
	/* Pairs with the acquire in net_driver_count(). */
	__atomic_store_n(&net->driver_count, net->driver_count + 1, __ATOMIC_RELEASE);
	return place;
}

static int add_listener(struct weft_net *net, const char *uri,
			const struct weft_stream_handler *handler, struct weft_error *err)
{
	const struct net_driver *driver = use_driver(net, uri, true, err);
	char bound[ADDRESS_LEN];
	char **names;
	int rc;

	if (!driver)
		return -EINVAL;
	if (weft_layer_named(uri))
		handler = weft_layer_wrap(net, handler, err);
	if (!handler)
		return -EINVAL;
	rc = driver->ops->listen(driver->state, address_of(uri), handler, bound, sizeof(bound),
				 err);
	if (rc < 0)
		return rc;
	names = reallocarray(net->listeners, net->listener_count + 1, sizeof(*names));
	if (names)
		net->listeners = names;
	if (!names || asprintf(&names[net->listener_count], "%.*s%s", (int)(address_of(uri) - uri),
			       uri, bound) < 0)
		return weft_fail(err, -ENOMEM, "out of memory");
	net->listener_count++;
	return 0;
}

int weft_net_listen(struct weft_net *net, const char *uri,
		    const struct weft_stream_handler *handler, struct weft_error *err)
{
	int rc = add_listener(net, uri, handler, err);

	return rc < 0 ? weft_fail_within(err, rc, "%s", uri) : 0;
}

/* Sets the driver and the place. */
static bool locate(struct weft_net *net, const char *uri, struct weft_target *target,
		   struct weft_error *err)
{
	const struct net_driver *driver;
	char copy[ADDRESS_LEN];

	if (weft_layer_named(uri) && (!driver_for(uri, false, err) || weft_layer_use(net, err) < 0))
		return false;
	driver = use_driver(net, uri, false, err);
	if (!driver)
		return false;
	target->driver = driver;
	target->place = driver->ops->target(driver->state, target_address(uri, copy), err);
	if (driver == &net->drivers[net->driver_count])
		target->place = join(net, driver, target->place, err);
	return target->place;
}

static struct weft_target *add_target(struct weft_net *net, const char *uri, struct weft_error *err)
{
	struct weft_target found = {.next = net->targets};
	struct weft_target *target;

	if (!locate(net, uri, &found, err)) {
		weft_fail_within(err, -EINVAL, "%s", uri);
		return NULL;
	}
	target = malloc(sizeof(*target) + strlen(uri) + 1);
	if (!target) {
		weft_fail(err, -ENOMEM, "out of memory");
		return NULL;
	}
	*target = found;
	memcpy(target->uri, uri, strlen(uri) + 1);
	if (weft_layer_named(uri))
		target->name = weft_layer_name(target->uri) ?: "";
	net->targets = target;
	return target;
}

struct weft_target *weft_net_target(struct weft_net *net, const char *uri, struct weft_error *err)
{
	for (struct weft_target *target = net->targets; target; target = target->next)
		if (strcmp(target->uri, uri) == 0)
			return target;
	return add_target(net, uri, err);
}

void *weft_net_attach(struct weft_net *net, const struct weft_stream_driver *driver,
		      struct weft_error *err)
{
	void *state;

	if (net->driver_count == NET_MAX_DRIVERS) {
		weft_fail(err, -ENOSPC, "at most %d stream drivers can be mixed", NET_MAX_DRIVERS);
		return NULL;
	}
	state = driver->create(&net->params, net->pollers, err);
	if (!state)
		return NULL;
	net->drivers[net->driver_count] = (struct net_driver){driver, state};
	/* Pairs with the acquire in net_driver_count(). */
	__atomic_store_n(&net->driver_count, net->driver_count + 1, __ATOMIC_RELEASE);
	return state;
}

int weft_net_start(struct weft_net *net, struct weft_error *err)
{
	net->started = true;
	for (unsigned int i = 0; i < net->driver_count; i++) {
		int rc = net->drivers[i].ops->start(net->drivers[i].state, err);

		if (rc < 0)
			return rc;
	}
	return 0;
}

const char *weft_net_listener(const struct weft_net *net, unsigned int index)
{
	return index < net->listener_count ? net->listeners[index] : NULL;
}

struct weft_poller *weft_net_poller(struct weft_net *net, unsigned int index, void *user)
{
	if (index >= net->params.pollers)
		return NULL;
	net->pollers[index]->user = user;
	return net->pollers[index];
}

void weft_net_destroy(struct weft_net *net)
{
	if (!net)
		return;
	for (unsigned int i = 0; i < net->driver_count; i++)
		net->drivers[i].ops->destroy(net->drivers[i].state);
	if (net->layer)
		net->layer->destroy(net->layer_state);
	while (net->targets) {
		struct weft_target *target = net->targets;

		net->targets = target->next;
		free(target);
	}
	for (unsigned int i = 0; i < net->listener_count; i++)
		free(net->listeners[i]);
	for (unsigned int i = 0; net->pollers && i < net->params.pollers; i++)
		weft_poller_destroy(net->pollers[i]);
	free(net->listeners);
	free(net->pollers);
	free(net);
}

void weft_net_counters(const struct weft_net *net, unsigned int poller, bool drops,
		       weft_counter_fn *report, void *arg)
{
	for (unsigned int i = 0; i < net_driver_count(net); i++)
		net->drivers[i].ops->counters(net->drivers[i].state, poller, drops, report, arg);
	if (net_layer(net))
		net->layer->counters(net->layer_state, poller, drops, report, arg);
}
