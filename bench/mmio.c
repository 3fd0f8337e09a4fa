/* The least that an MMIO exit can cost: runs the flat guest in argv[1] on a VM like Lopside's, and
 * prints the nanoseconds for each exit until the guest writes the exit register. */
#include <err.h>
#include <fcntl.h>
#include <linux/kvm.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#define RAM 0x80000000
#define EXIT_REGISTER 0x02000000
#define PC 0x6030000000100040

#define MUST(call) ({ long result = (long)(call); if (result == -1) err(1, #call); result; })

static void set(int gic, uint32_t group, uint64_t attr, uint64_t value)
{
	struct kvm_device_attr request = { .group = group, .attr = attr, .addr = (uintptr_t)&value };

	MUST(ioctl(gic, KVM_SET_DEVICE_ATTR, &request));
}

static double now(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return time.tv_sec * 1e9 + time.tv_nsec;
}

int main(int argc, char **argv)
{
	int vm = MUST(ioctl(MUST(open("/dev/kvm", O_RDWR)), KVM_CREATE_VM, 0));
	void *ram = (void *)MUST(mmap(0, 1 << 20, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0));
	struct kvm_userspace_memory_region region = { 0, 0, RAM, 1 << 20, (uintptr_t)ram };
	struct kvm_create_device gic = { .type = KVM_DEV_TYPE_ARM_VGIC_V3 };
	struct kvm_vcpu_init init;
	uint64_t entry = RAM;
	struct kvm_one_reg pc = { PC, (uintptr_t)&entry };
	long exits = 0;

	MUST(read(MUST(open(argv[1], O_RDONLY)), ram, 1 << 20));
	MUST(ioctl(vm, KVM_SET_USER_MEMORY_REGION, &region));
	int vcpu = MUST(ioctl(vm, KVM_CREATE_VCPU, 0));
	struct kvm_run *run = (void *)MUST(mmap(0, 4096, PROT_READ | PROT_WRITE, MAP_SHARED, vcpu, 0));
	MUST(ioctl(vm, KVM_ARM_PREFERRED_TARGET, &init));
	MUST(ioctl(vcpu, KVM_ARM_VCPU_INIT, &init));
	MUST(ioctl(vcpu, KVM_SET_ONE_REG, &pc));
	MUST(ioctl(vm, KVM_CREATE_DEVICE, &gic));
	set(gic.fd, KVM_DEV_ARM_VGIC_GRP_ADDR, KVM_VGIC_V3_ADDR_TYPE_DIST, 0x3fff0000);
	set(gic.fd, KVM_DEV_ARM_VGIC_GRP_ADDR, KVM_VGIC_V3_ADDR_TYPE_REDIST, 0x30000000);
	set(gic.fd, KVM_DEV_ARM_VGIC_GRP_CTRL, KVM_DEV_ARM_VGIC_CTRL_INIT, 0);

	double started = now();
	do {
		MUST(ioctl(vcpu, KVM_RUN, 0));
		exits++;
	} while (run->mmio.phys_addr != EXIT_REGISTER);
	printf("%f\n", (now() - started) / exits);
}
