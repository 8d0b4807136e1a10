/*
 * The ToY agent: a program's live variables, served through a YANG model. See doc/toy.md.
 *
 * Functions return 0 or a negative errno, and explain a failure in `err`. One thread at a time may
 * use an agent. After weft_toy_start() that is its own, and the program may only ask for its
 * addresses or destroy it.
 */
#ifndef WEFT_TOY_H
#define WEFT_TOY_H

#include <stdbool.h>
#include <stddef.h>

struct json_t;
struct weft_toy;
struct weft_toy_reflector;
struct weft_toy_request;
struct weft_toy_value;

struct weft_toy_error {
	char text[512];
};

/*
 * Calls work(job) once, on any thread, while nothing else uses the application's state, and returns
 * 0 when that is over. If it returns a negative errno, work() has not run and never will.
 */
typedef int weft_toy_run_fn(void *arg, void (*work)(void *job), void *job);

/* One root object with its model and table. A field left zero takes its default. */
struct weft_toy_app {
	const char *model; /* a YANG file; what it imports is looked for in its folder */
	const char *table; /* the Path Mapping Table's file */

	/* Set these four with WEFT_TOY_ROOT(). */
	void *root;
	const char *root_type;
	size_t root_size;
	const char *root_source;
	const char *debug_file; /* where the DWARF is, if not in one of the usual places */

	weft_toy_run_fn *run; /* default: the thread that uses the agent owns the state */
	void *run_arg;
	unsigned int slice; /* list entries read in one run(); default: all */

	/* These are called within run(), with `arg`. */
	void *arg;
	/* Sees the state after a write. A negative errno undoes the write. */
	int (*written)(void *arg, struct weft_toy_error *err);
	/* Stand in for calloc() and free() where the table says memory=heap. */
	void *(*allocate)(void *arg, const char *type, size_t size);
	void (*release)(void *arg, const char *type, void *memory);

	/* For objects that are not C's: see weft_toy_reflector.h. It gets `root` as `self`. */
	const struct weft_toy_reflector *reflector;

	/* For a program that carries its files inside. `model` and `table` then only name them. */
	const void *model_text; /* may import weft-toy, and what libyang has built in */
	const void *table_text;
	const void *debug_image; /* a linked ELF file with the types, from the same sources */

	/*
	 * For variables that are a copy of the real state. These are called outside run(), with
	 * `arg`: the first before each request, the second after a write that has succeeded. A
	 * negative errno is the request's result.
	 */
	int (*refresh)(void *arg, const struct weft_toy_request *request,
		       struct weft_toy_error *err);
	int (*commit)(void *arg, struct weft_toy_error *err);
};

/* For refresh(). A node is named from the module down, without keys: interfaces/private. */
bool weft_toy_writes(const struct weft_toy_request *request);
bool weft_toy_touches(const struct weft_toy_request *request, const char *node);
/* The first key of the one entry of `list` that the request is confined to, or NULL. */
const struct weft_toy_value *weft_toy_key(const struct weft_toy_request *request, const char *list);

/* In a struct weft_toy_app's initialiser: WEFT_TOY_ROOT(struct nat, &nat). */
#define WEFT_TOY_ROOT(type, pointer)                                                        \
	.root = (1 ? (pointer) : (type *)0), .root_type = #type, .root_size = sizeof(type), \
	.root_source = __FILE__

/* RESTCONF. An address off loopback needs TLS, and a token or a client certificate. */
struct weft_toy_rest {
	const char *address; /* IPV4:PORT or [IPV6]:PORT; port 0 takes a free one */
	const char *certificate_file;
	const char *key_file;
	const char *token_file;
	const char *client_ca_file;
	size_t max_body; /* bytes; default 64 MiB */
};

struct weft_toy_bus {
	const char *endpoint; /* tcp://ADDRESS:PORT or ipc://PATH; port * takes a free one */
	unsigned int poll_ms; /* how often watched variables are read; default 100 */
	bool allow_remote;    /* the bus has no authentication, so off loopback it needs this */
};

enum weft_toy_write {
	WEFT_TOY_MERGE,	  /* what the JSON leaves out stays; the target must exist */
	WEFT_TOY_REPLACE, /* what it leaves out is deleted */
	WEFT_TOY_CREATE,  /* as REPLACE, but the target must not exist */
};

/* NULL if memory or file descriptors have run out. */
struct weft_toy *weft_toy_create(void);
void weft_toy_destroy(struct weft_toy *toy);

/* Checks the table against the model and the types, and serves the model under its name. */
int weft_toy_attach(struct weft_toy *toy, const struct weft_toy_app *app,
		    struct weft_toy_error *err);
int weft_toy_detach(struct weft_toy *toy, const char *module, struct weft_toy_error *err);

int weft_toy_open_rest(struct weft_toy *toy, const struct weft_toy_rest *rest,
		       struct weft_toy_error *err);
int weft_toy_open_bus(struct weft_toy *toy, const struct weft_toy_bus *bus,
		      struct weft_toy_error *err);
/* A plain document that is served beside RESTCONF, under the same guards. */
struct weft_toy_page {
	unsigned int status; /* HTTP's */
	const char *type;
	char *text; /* the agent free()s it */
};

/* After weft_toy_open_rest(). `serve_one` is asked first for each GET, and returns whether it has
 * it. */
void weft_toy_add_pages(struct weft_toy *toy,
			bool (*serve_one)(void *arg, const char *path, struct weft_toy_page *page),
			void *arg);
/* What opening them would refuse, short of binding a socket. */
int weft_toy_check_rest(const struct weft_toy_rest *rest, struct weft_toy_error *err);
int weft_toy_check_bus(const struct weft_toy_bus *bus, struct weft_toy_error *err);
/* Where they ended up, such as "http://127.0.0.1:8080/restconf". NULL unless open. */
const char *weft_toy_rest_url(const struct weft_toy *toy);
const char *weft_toy_bus_endpoint(const struct weft_toy *toy);
/* How often a subscriber's queue has filled, so that it began to miss messages. Any thread. */
size_t weft_toy_bus_overruns(const struct weft_toy *toy);

/* Either call weft_toy_poll() whenever weft_toy_fd() is readable, or let a thread do so. */
int weft_toy_fd(const struct weft_toy *toy);
void weft_toy_poll(struct weft_toy *toy);
int weft_toy_start(struct weft_toy *toy, struct weft_toy_error *err);

/*
 * The mapping algorithms. `path` is like /nat/nat-session/0x26, with the bare node as its JSON, or
 * like /nat:nat-session=38, with RESTCONF's JSON. The caller free()s `json` and `object_path`.
 *
 * -ENOENT: no such resource. -EEXIST: it exists. -EROFS: it is config false. -EBADMSG: not JSON.
 * -ENXIO: a member that the model lacks. -EINVAL: a bad value. -ENOSPC: a collection is full.
 * -ENODATA: the object to write into is missing. -ENOTSUP: the table does not allow it.
 * -EFBIG: the JSON has too many values.
 */
int weft_toy_map_path(struct weft_toy *toy, const char *path, char **object_path,
		      struct weft_toy_error *err);
int weft_toy_get_node(struct weft_toy *toy, const char *path, char **json,
		      struct weft_toy_error *err);
int weft_toy_set_node(struct weft_toy *toy, const char *path, const char *json,
		      enum weft_toy_write how, struct weft_toy_error *err);
/* The same for a value that jansson has parsed, which stays the caller's. */
int weft_toy_set_json(struct weft_toy *toy, const char *path, struct json_t *json,
		      enum weft_toy_write how, struct weft_toy_error *err);
int weft_toy_delete_node(struct weft_toy *toy, const char *path, struct weft_toy_error *err);

/*
 * A ready-made run() for state that `threads` busy threads own: set `run` to weft_toy_gate_run and
 * `run_arg` to the gate. Each thread calls weft_toy_gate_pass() at its safe points, which is one
 * load unless work waits. The last to arrive does the work. If they have not all come within
 * `timeout_ms`, the others go on and the request fails with -ETIMEDOUT.
 */
struct weft_toy_gate;
struct weft_toy_gate *weft_toy_gate_create(unsigned int threads, unsigned int timeout_ms);
void weft_toy_gate_destroy(struct weft_toy_gate *gate);
void weft_toy_gate_pass(struct weft_toy_gate *gate);
/* For a thread that stops passing: from now on, requests fail at once. */
void weft_toy_gate_close(struct weft_toy_gate *gate);
weft_toy_run_fn weft_toy_gate_run;

#endif
