/** Cellveil as Unity Catalog's Java functions. Nothing here uses a class of Spark. */
package dev.cellveil.databricks;
