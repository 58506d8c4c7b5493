// SPDX-License-Identifier: MIT
// Gives the Zynq's FPGA manager the sysfs files of a vendor kernel: firmware, flags, and a state that names its error.
#include <linux/fpga/fpga-mgr.h>
#include <linux/module.h>
#include <linux/of.h>
#include <linux/string.h>

static struct device_attribute *mainline_state;
static unsigned int flags;
static int last_error;

static ssize_t flags_show(struct device *dev, struct device_attribute *attr, char *text)
{
	return sysfs_emit(text, "%x\n", flags);
}

static ssize_t flags_store(struct device *dev, struct device_attribute *attr, const char *text, size_t length)
{
	int error = kstrtouint(text, 16, &flags);

	return error ? error : length;
}

// As on a vendor kernel, this takes no lock and touches no bridge.
static ssize_t firmware_store(struct device *dev, struct device_attribute *attr, const char *text, size_t length)
{
	char name[NAME_MAX];
	struct fpga_image_info image = { .flags = flags, .firmware_name = name };

	if (strscpy(name, text, sizeof(name)) < 0)
		return -ENAMETOOLONG;
	if (name[length - 1] == '\n')
		name[length - 1] = '\0';
	last_error = fpga_mgr_load(to_fpga_manager(dev), &image);
	return last_error ? last_error : length;
}

// Vendor kernels from 2023.1 print "write error: 0xfffffffb".
static ssize_t state_show(struct device *dev, struct device_attribute *attr, char *text)
{
	ssize_t length = mainline_state->show(dev, mainline_state, text);
	ssize_t newline = length - 1;

	if (!last_error)
		return length;
	return newline + sysfs_emit_at(text, newline, ": 0x%x\n", last_error);
}

static DEVICE_ATTR_RW(flags);
static DEVICE_ATTR_WO(firmware);
static DEVICE_ATTR_RO(state);

static struct attribute *attributes[] = { &dev_attr_flags.attr, &dev_attr_firmware.attr, &dev_attr_state.attr, NULL };
static const struct attribute_group group = { .attrs = attributes };

static struct device_attribute *class_attribute(struct device *dev, const char *name)
{
	struct attribute **each;

	for (each = dev->class->dev_groups[0]->attrs; *each; each++)
		if (!strcmp((*each)->name, name))
			return container_of(*each, struct device_attribute, attr);
	return NULL;
}

static int __init add_attributes(void)
{
	struct device_node *devcfg = of_find_compatible_node(NULL, NULL, "xlnx,zynq-devcfg-1.0");
	struct fpga_manager *manager = of_fpga_mgr_get(devcfg);

	of_node_put(devcfg);
	if (IS_ERR(manager))
		return PTR_ERR(manager);
	mainline_state = class_attribute(&manager->dev, "state");
	if (!mainline_state)
		return -ENOENT;
	device_remove_file(&manager->dev, mainline_state);
	return device_add_group(&manager->dev, &group);
}
module_init(add_attributes);

MODULE_LICENSE("Dual MIT/GPL");
