/* The state that toy-depth reads and writes: a binary tree with two values in each node. */
#ifndef TREE_H
#define TREE_H

#include <stdint.h>

struct node {
	uint32_t count;
	char name[16];
	struct node *left;
	struct node *right;
};

/* Handlers for this tree alone. `path` is like /left/right. The caller frees the text. */
char *by_hand_get(struct node *root, const char *path);
int by_hand_set(struct node *root, const char *path, const char *text);

#endif
