"""The standard blocks. They use the public API of flowbsi alone, as any plug-in does."""
