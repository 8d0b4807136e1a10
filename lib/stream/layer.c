/* Finds the layer in a URI's scheme, and puts it between a stream's owner and its driver. */
#include <errno.h>

#include "net.h"

static const struct weft_stream_layer *registered;

void weft_stream_register_layer(const struct weft_stream_layer *layer)
{
	registered = layer;
}

const char *weft_layer_scheme(void)
{
	return registered ? registered->scheme : NULL;
}

static bool starts_with_scheme(const char *text, const char *scheme)
{
	return strncmp(text, scheme, strlen(scheme)) == 0 && text[strlen(scheme)] == ':';
}

bool weft_layer_named(const char *uri)
{
	size_t first = strcspn(uri, "+:");

	return registered &&
	       starts_with_scheme(uri[first] == '+' ? uri + first + 1 : uri, registered->scheme);
}

bool weft_layer_over(const char *uri, const char *driver)
{
	size_t first = strcspn(uri, "+:");

	if (!weft_layer_named(uri))
		return false;
	if (uri[first] == ':')
		return strcmp(driver, registered->carrier) == 0;
	return strlen(driver) == first && strncmp(uri, driver, first) == 0;
}

const char *weft_layer_name(const char *uri)
{
	const char *option = strrchr(uri, ',');

	if (!weft_layer_named(uri) || !option ||
	    strncmp(option, NAME_OPTION, strlen(NAME_OPTION)) != 0)
		return NULL;
	return option + strlen(NAME_OPTION);
}

int weft_layer_use(struct weft_net *net, struct weft_error *err)
{
	if (net->layer)
		return 0;
	net->layer_state = registered->create(&net->params, err);
	if (!net->layer_state)
		return -EINVAL;
	/* Pairs with the acquire in net_layer(). */
	__atomic_store_n(&net->layer, registered, __ATOMIC_RELEASE);
	return 0;
}

const struct weft_stream_handler *weft_layer_wrap(struct weft_net *net,
						  const struct weft_stream_handler *owner,
						  struct weft_error *err)
{
	const struct weft_stream_handler *handler;

	if (weft_layer_use(net, err) < 0)
		return NULL;
	handler = net->layer->wrap(net->layer_state, owner);
	if (!handler)
		weft_fail(err, -ENOMEM, "out of memory");
	return handler;
}

int weft_net_check_tls(const struct weft_tls_files *files, char *const *listen, unsigned int count,
		       struct weft_error *err)
{
	bool wanted = files->certificate || files->key || files->ca;

	for (unsigned int i = 0; i < count; i++)
		wanted |= weft_layer_named(listen[i]);
	if (!wanted)
		return 0;
	return registered ? registered->check(files, err)
			  : weft_fail(err, -ENOTSUP, "this program was built without TLS");
}
