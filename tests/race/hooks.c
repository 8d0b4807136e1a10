/*
 * DPDK's libraries are not built for ThreadSanitizer, which so cannot see that memory changes hands
 * safely through a mempool or the heap. These hooks tell it. The rings are inline, and need none.
 */
#include <rte_malloc.h>
#include <rte_mempool.h>
#include <sanitizer/tsan_interface.h>

static struct rte_mempool_ops plain[RTE_MEMPOOL_MAX_OPS_IDX];

static int enqueue(struct rte_mempool *pool, void *const *objects, unsigned int count)
{
	for (unsigned int i = 0; i < count; i++)
		__tsan_release(objects[i]);
	return plain[pool->ops_index].enqueue(pool, objects, count);
}

static int dequeue(struct rte_mempool *pool, void **objects, unsigned int count)
{
	int error = plain[pool->ops_index].dequeue(pool, objects, count);

	for (unsigned int i = 0; i < count && !error; i++)
		__tsan_acquire(objects[i]);
	return error;
}

/* The pools' drivers are plug-ins, which the EAL has loaded before anything is allocated. */
static void hook_pools(void)
{
	for (unsigned int i = 0; i < rte_mempool_ops_table.num_ops; i++) {
		struct rte_mempool_ops *ops = &rte_mempool_ops_table.ops[i];

		if (ops->enqueue == enqueue)
			continue;
		plain[i] = *ops;
		ops->enqueue = enqueue;
		ops->dequeue = dequeue;
	}
}

/* NOLINTBEGIN(bugprone-reserved-identifier): the linker chooses these names. */
__typeof__(rte_free) __real_rte_free, __wrap_rte_free;
__typeof__(rte_zmalloc_socket) __real_rte_zmalloc_socket, __wrap_rte_zmalloc_socket;

void __wrap_rte_free(void *memory)
{
	__tsan_release(plain);
	__real_rte_free(memory);
}

void *__wrap_rte_zmalloc_socket(const char *type, size_t size, unsigned int align, int socket)
{
	void *memory = __real_rte_zmalloc_socket(type, size, align, socket);

	hook_pools();
	__tsan_acquire(plain);
	return memory;
}

/* It cancels a thread of DPDK's, which ThreadSanitizer does not survive. */
void __wrap_weft_eal_stop(void);
void __wrap_weft_eal_stop(void)
{
}
/* NOLINTEND(bugprone-reserved-identifier) */
