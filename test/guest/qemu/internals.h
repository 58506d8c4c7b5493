// What Debian's qemu-system-arm exports for its own loadable modules. No package has its headers.
#include <stdbool.h>
#include <stdint.h>

typedef struct Notifier {
  void (*notify)(struct Notifier *, void *);
  void *links[2];
} Notifier;

typedef struct {
  uint64_t (*read)(void *opaque, uint64_t offset, unsigned size);
  void (*write)(void *opaque, uint64_t offset, uint64_t value, unsigned size);
  uint64_t left_at_zero[16];
} MemoryRegionOps;

// Larger than QEMU's own, whose members only QEMU uses.
typedef struct {
  _Alignas(16) char bytes[1024];
} MemoryRegion;

void qemu_add_machine_init_done_notifier(Notifier *);
void *qemu_add_vm_change_state_handler(void (*handler)(void *opaque, bool running, int state), void *opaque);
void qemu_set_fd_handler(int fd, void (*readable)(void *), void (*writable)(void *), void *opaque);
MemoryRegion *get_system_memory(void);
void memory_region_init_io(MemoryRegion *, void *owner, const MemoryRegionOps *, void *opaque, const char *name,
                           uint64_t size);
void memory_region_add_subregion_overlap(MemoryRegion *parent, uint64_t offset, MemoryRegion *, int priority);
void cpu_physical_memory_rw(uint64_t address, void *bytes, uint64_t length, bool is_write);
void *object_resolve_path_type(const char *path, const char *type, bool *ambiguous);
void *qdev_get_gpio_in(void *device, int line);
void qemu_set_irq(void *irq, int level);
