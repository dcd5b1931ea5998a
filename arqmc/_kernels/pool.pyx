"""Reusing the memory of NumPy's temporaries during a run.

malloc hands large blocks back to the system, so a chain in NumPy would fault in the same pages at every step.
"""

cimport numpy as cnp
from cpython.pycapsule cimport PyCapsule_GetPointer, PyCapsule_New
from libc.string cimport memmove, memset, strcpy

cnp.import_array()

cdef extern from "numpy/arrayobject.h":
    ctypedef struct PyDataMemAllocator:
        void* ctx
        void* (*malloc)(void* ctx, size_t size) noexcept nogil
        void* (*calloc)(void* ctx, size_t count, size_t size) noexcept nogil
        void* (*realloc)(void* ctx, void* data, size_t size) noexcept nogil
        void (*free)(void* ctx, void* data, size_t size) noexcept nogil

    ctypedef struct PyDataMem_Handler:
        char name[127]
        unsigned char version
        PyDataMemAllocator allocator

    object PyDataMem_GetHandler()
    object PyDataMem_SetHandler(object handler)
    void* PyDataMem_DefaultHandler

cdef extern from *:
    "static _Thread_local void *this_threads_shelf;"
    void* this_threads_shelf

cdef enum:
    HEADER = 64          # bytes before the data, which hold the block's capacity
    SMALLEST = 1 << 14   # malloc recycles smaller blocks by itself
    MOST_BYTES = 1 << 27
    MOST_BLOCKS = 64


cdef struct Shelf:
    # Free blocks, the most recently used last.
    char* blocks[MOST_BLOCKS]
    int count
    size_t total


cdef PyDataMemAllocator system = (
    <PyDataMem_Handler*>PyCapsule_GetPointer(<object>PyDataMem_DefaultHandler, "mem_handler")
).allocator


cdef inline size_t capacity(const char* block) noexcept nogil:
    return (<size_t*>block)[0]


cdef inline void* data_of(char* block, size_t size) noexcept nogil:
    """For a new block."""
    if block == NULL:
        return NULL
    (<size_t*>block)[0] = size
    return block + HEADER


cdef inline void discard(char* block) noexcept nogil:
    system.free(system.ctx, block, capacity(block) + HEADER)


cdef char* remove(Shelf* shelf, int place) noexcept nogil:
    cdef char* block = shelf.blocks[place]
    shelf.count -= 1
    shelf.total -= capacity(block)
    memmove(shelf.blocks + place, shelf.blocks + place + 1, (shelf.count - place) * sizeof(char*))
    return block


cdef void* reuse(size_t size) noexcept nogil:
    """A free block that is not much too large, or NULL."""
    cdef Shelf* shelf = <Shelf*>this_threads_shelf
    cdef int place
    if shelf == NULL or size < SMALLEST:
        return NULL
    for place in range(shelf.count - 1, -1, -1):
        if size <= capacity(shelf.blocks[place]) < size + size // 2:
            return remove(shelf, place) + HEADER
    return NULL


cdef void* allocate(void* unused, size_t size) noexcept nogil:
    cdef void* data = reuse(size)
    return data if data != NULL else data_of(<char*>system.malloc(system.ctx, size + HEADER), size)


cdef void* allocate_zeros(void* unused, size_t count, size_t item_size) noexcept nogil:
    cdef size_t size = count * item_size
    cdef void* data = reuse(size)
    return memset(data, 0, size) if data != NULL else data_of(<char*>system.calloc(system.ctx, size + HEADER, 1), size)


cdef void* reallocate(void* unused, void* data, size_t size) noexcept nogil:
    cdef char* block = NULL if data == NULL else <char*>data - HEADER
    return data_of(<char*>system.realloc(system.ctx, block, size + HEADER), size)


cdef void release(void* unused, void* data, size_t size) noexcept nogil:
    cdef Shelf* shelf = <Shelf*>this_threads_shelf
    if data == NULL:
        return
    cdef char* block = <char*>data - HEADER
    if shelf == NULL or not SMALLEST <= capacity(block) <= MOST_BYTES:
        discard(block)
        return
    while shelf.count == MOST_BLOCKS or shelf.total + capacity(block) > MOST_BYTES:
        discard(remove(shelf, 0))
    shelf.blocks[shelf.count] = block
    shelf.count += 1
    shelf.total += capacity(block)


cdef PyDataMem_Handler handler
strcpy(handler.name, "arqmc")
handler.version = 1
handler.allocator = PyDataMemAllocator(NULL, allocate, allocate_zeros, reallocate, release)
cdef object capsule = PyCapsule_New(&handler, "mem_handler", NULL)


cdef class RecycledArrays:
    """Within this context, this thread's arrays reuse each other's memory. They may outlive it.

    It does nothing if NumPy's allocator has already been replaced, by the user or by an outer context.
    """

    cdef Shelf shelf
    cdef object replaced

    def __enter__(self):
        global this_threads_shelf
        if this_threads_shelf == NULL and PyDataMem_GetHandler() is <object>PyDataMem_DefaultHandler:
            self.replaced = PyDataMem_SetHandler(capsule)
            this_threads_shelf = &self.shelf

    def __exit__(self, *exception):
        global this_threads_shelf
        if self.replaced is not None:
            this_threads_shelf = NULL
            while self.shelf.count:
                discard(remove(&self.shelf, 0))
            PyDataMem_SetHandler(self.replaced)
            self.replaced = None
