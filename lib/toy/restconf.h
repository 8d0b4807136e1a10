/* RESTCONF's requests and responses, apart from the HTTP that carries them. */
#ifndef TOY_RESTCONF_H
#define TOY_RESTCONF_H

#include "agent.h"

#define TOY_JSON_TYPE "application/yang-data+json"

struct toy_request {
	const char *method; /* GET also for HEAD */
	const char *path;   /* still percent-encoded */
	const char *origin; /* scheme://host:port, as the client wrote it */
	const char *accept;
	const char *content_type;
	const char *depth;
	const char *content;
	const char *bad_parameter; /* one that is unknown or repeated */
	const struct toy_buffer *body;
};

struct toy_response {
	unsigned int status;
	const char *content_type;
	const char *allow;
	struct toy_buffer location;
	struct toy_buffer body;
};

/* restconf.c */
void toy_restconf(struct toy_app *apps, const struct toy_request *request,
		  struct toy_response *response);
/* Makes the response one of RFC 8040's errors. */
void toy_refuse(struct toy_response *response, unsigned int status, const char *tag,
		const char *message);

/* library.c: the data that describes the server, as an object of qualified members. */
json_t *toy_library(const struct toy_app *apps, const char *origin);
bool toy_is_library_path(const char *path);
/* Appends the part of `library` that `path` names; all of it if that is empty. */
int toy_library_get(json_t *library, const char *path, unsigned int depth, struct toy_buffer *out,
		    struct weft_toy_error *err);
/* Appends the text of the module or submodule NAME[@REVISION].yang. */
int toy_library_source(const struct toy_app *apps, const char *file, struct toy_buffer *out,
		       struct weft_toy_error *err);

#endif
