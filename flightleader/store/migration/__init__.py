"""All that knows of earlier releases' formats.

`stores` converts a store or an archive, once. An old model keeps its name, which is its checksum,
so it is not converted: `first_bundles` and `second_bundles` put it behind today's interface.
"""
