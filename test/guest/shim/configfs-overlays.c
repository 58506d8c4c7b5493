// SPDX-License-Identifier: MIT
// Offers /sys/kernel/config/device-tree/overlays as a vendor kernel does, with the same traps.
#include <linux/configfs.h>
#include <linux/device.h>
#include <linux/firmware.h>
#include <linux/module.h>
#include <linux/of.h>
#include <linux/slab.h>
#include <linux/string.h>

struct overlay {
	struct config_item item;
	char path[NAME_MAX];
	int changeset;
	bool tried;
};

// The firmware loader wants a device to ask on behalf of.
static struct device *requester;

static struct overlay *overlay_of(struct config_item *item)
{
	return container_of(item, struct overlay, item);
}

static int apply(struct overlay *overlay)
{
	const struct firmware *blob;
	int error = request_firmware(&blob, overlay->path, requester);

	if (error)
		return error;
	error = of_overlay_fdt_apply(blob->data, blob->size, &overlay->changeset);
	release_firmware(blob);
	return error;
}

static ssize_t overlay_path_show(struct config_item *item, char *text)
{
	return sprintf(text, "%s\n", overlay_of(item)->path);
}

static ssize_t overlay_path_store(struct config_item *item, const char *text, size_t length)
{
	struct overlay *overlay = overlay_of(item);
	int error;

	if (overlay->path[0])
		return -EPERM;
	strscpy(overlay->path, text, sizeof(overlay->path));
	strreplace(overlay->path, '\n', '\0');
	overlay->tried = true;
	error = apply(overlay);
	if (!error)
		return length;
	overlay->path[0] = '\0';
	return error;
}

// This reads "applied" after a failure too. Only the empty path tells.
static ssize_t overlay_status_show(struct config_item *item, char *text)
{
	return sprintf(text, "%s\n", overlay_of(item)->tried ? "applied" : "unapplied");
}

// A release cannot fail, so rmdir succeeds even when the kernel refuses to remove the overlay.
static void overlay_release(struct config_item *item)
{
	struct overlay *overlay = overlay_of(item);

	if (overlay->changeset)
		of_overlay_remove(&overlay->changeset);
	kfree(overlay);
}

CONFIGFS_ATTR(overlay_, path);
CONFIGFS_ATTR_RO(overlay_, status);

static struct configfs_attribute *overlay_attributes[] = { &overlay_attr_path, &overlay_attr_status, NULL };
static struct configfs_item_operations overlay_operations = { .release = overlay_release };
static const struct config_item_type overlay_type = {
	.ct_owner = THIS_MODULE,
	.ct_item_ops = &overlay_operations,
	.ct_attrs = overlay_attributes,
};

static struct config_item *make_overlay(struct config_group *parent, const char *name)
{
	struct overlay *overlay = kzalloc(sizeof(*overlay), GFP_KERNEL);

	if (!overlay)
		return ERR_PTR(-ENOMEM);
	config_item_init_type_name(&overlay->item, name, &overlay_type);
	return &overlay->item;
}

static struct configfs_group_operations overlays_operations = { .make_item = make_overlay };
static const struct config_item_type overlays_type = { .ct_owner = THIS_MODULE, .ct_group_ops = &overlays_operations };
static const struct config_item_type device_tree_type = { .ct_owner = THIS_MODULE };

static struct configfs_subsystem device_tree;
static struct config_group overlays;

static int __init add_folders(void)
{
	requester = root_device_register("configfs-overlays");
	if (IS_ERR(requester))
		return PTR_ERR(requester);
	mutex_init(&device_tree.su_mutex);
	config_group_init_type_name(&device_tree.su_group, "device-tree", &device_tree_type);
	config_group_init_type_name(&overlays, "overlays", &overlays_type);
	configfs_add_default_group(&overlays, &device_tree.su_group);
	return configfs_register_subsystem(&device_tree);
}
module_init(add_folders);

MODULE_LICENSE("Dual MIT/GPL");
