/* Draws the composition or the topology, in Graphviz's language. */
#include <errno.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "ctl.h"

static FILE *out;
static unsigned int nodes;

/* Within quotes. Graphviz reads escapes and entities there, and a name must be neither. */
static void put_text(const char *text)
{
	for (; *text; text++) {
		if (*text == '"' || *text == '\\')
			fputc('\\', out);
		if (*text == '&')
			fputs("&amp;", out);
		else
			fputc(*text < ' ' || *text > '~' ? '?' : *text, out);
	}
}

/* More lines may follow, and then the end. */
static unsigned int begin_node(const char *shape, const char *label)
{
	fprintf(out, "  n%u [shape=%s, label=\"", ++nodes, shape);
	put_text(label);
	return nodes;
}

static void add_line(const char *text)
{
	fputs("\\n", out);
	put_text(text);
}

static void end_node(void)
{
	fputs("\"];\n", out);
}

static void add_condition(const json_t *node, const char *key)
{
	const json_t *part;
	size_t i;

	json_array_foreach(json_object_get(node, key), i, part)
		add_line(json_string_value(part) ?: "");
}

/* A way that leads on from a node. */
struct way {
	unsigned int from;
	char label[32];
};

static struct way arrive(struct way way, unsigned int node)
{
	end_node();
	fprintf(out, "  n%u -> n%u [label=\"%s\"];\n", way.from, node, way.label);
	return (struct way){node, ""};
}

static struct way draw(const json_t *node, struct way way);

static struct way draw_fork(const json_t *node, struct way way)
{
	bool parallel = strcmp(text_of(node, "kind"), "parallel") == 0;
	unsigned int join =
		begin_node(parallel ? "invtrapezium" : "point", text_of(node, "policy"));
	const json_t *child;
	unsigned int fork;
	size_t i;

	end_node();
	fork = begin_node(parallel ? "point" : "diamond", parallel ? "" : "if");
	add_condition(node, "condition");
	arrive(way, fork);
	json_array_foreach(json_object_get(node, "children"), i, child) {
		way = (struct way){fork, ""};
		if (parallel)
			snprintf(way.label, sizeof(way.label), "priority %lld",
				 json_integer_value(json_object_get(child, "priority")));
		else
			snprintf(way.label, sizeof(way.label), i ? "else" : "then");
		way = draw(child, way);
		fprintf(out, "  n%u -> n%u [label=\"%s\"];\n", way.from, join, way.label);
	}
	return (struct way){join, ""};
}

static struct way draw(const json_t *node, struct way way)
{
	const json_t *child;
	unsigned int box;
	size_t i;

	if (strcmp(text_of(node, "kind"), "sequence") == 0) {
		json_array_foreach(json_object_get(node, "children"), i, child)
			way = draw(child, way);
		return way;
	}
	if (strcmp(text_of(node, "kind"), "call") != 0)
		return draw_fork(node, way);
	box = begin_node("box", text_of(node, "module"));
	add_line(text_of(node, "loader"));
	add_condition(node, "module_condition");
	add_condition(node, "condition");
	if (json_object_get(node, "veto"))
		add_line("has a veto");
	return arrive(way, box);
}

static void draw_composition(const json_t *tree)
{
	struct way way;

	fputs("digraph composition {\n  rankdir=LR;\n", out);
	way = (struct way){begin_node("ellipse", "event"), ""};
	end_node();
	way = draw(tree, way);
	arrive(way, begin_node("ellipse", "switch"));
	fputs("}\n", out);
}

/* Datapath ids and ports are numbers, which need no escape. */
static void draw_topology(const json_t *all)
{
	const json_t *item;
	size_t i;

	fputs("graph topology {\n  node [shape=box];\n", out);
	json_array_foreach(json_object_get(all, "switches"), i, item)
		fprintf(out, "  \"%s\";\n", text_of(item, "dpid"));
	json_array_foreach(json_object_get(all, "links"), i, item)
		fprintf(out, "  \"%s\" -- \"%s\" [taillabel=%lld, headlabel=%lld];\n",
			text_of(item, "dpid"), text_of(item, "peer_dpid"),
			json_integer_value(json_object_get(item, "port")),
			json_integer_value(json_object_get(item, "peer_port")));
	fputs("}\n", out);
}

static void render(void)
{
	posix_spawn_file_actions_t actions;
	int status = 0;
	pid_t child;
	int error;

	rewind(out);
	posix_spawn_file_actions_init(&actions);
	posix_spawn_file_actions_adddup2(&actions, fileno(out), STDIN_FILENO);
	error = posix_spawnp(&child, "dot", &actions, NULL, (char *[]){"dot", "-Tsvg", NULL},
			     environ);
	posix_spawn_file_actions_destroy(&actions);
	if (error)
		quit(STATUS_REFUSED, "cannot run dot: %s; install Graphviz, or leave out 'svg'",
		     strerror(error));
	if (waitpid(child, &status, 0) < 0 || status)
		quit(STATUS_REFUSED, "dot has failed");
}

static json_t *run_graph(char *const *words)
{
	bool topology = strcmp(words[0], "topology") == 0;
	bool svg = words[1] && strcmp(words[1], "svg") == 0;
	json_t *data;

	if ((!topology && strcmp(words[0], "composition") != 0) ||
	    (words[1] && !svg && strcmp(words[1], "dot") != 0))
		quit(STATUS_USAGE, "usage: weftctl graph composition|topology [dot|svg]");
	data = topology ? topology_read() : demand_text("/weft/composition", NULL);
	if (options.json)
		return data;
	out = svg ? fdopen(memfd_create("graph", MFD_CLOEXEC), "w+") : stdout;
	if (!out)
		quit(STATUS_REFUSED, "cannot open a descriptor: %s", strerror(errno));
	(topology ? draw_topology : draw_composition)(data);
	if (svg)
		render();
	json_decref(data);
	return json_null();
}

static json_t *graph_choices(unsigned int index)
{
	return index ? json_pack("[ss]", "dot", "svg")
		     : json_pack("[ss]", "composition", "topology");
}

COMMAND(run_graph, .name = "graph", .arguments = "composition|topology [svg]", .least = 1,
	.most = 2, .help = "draw one of them, as DOT or SVG", .choices = graph_choices)
