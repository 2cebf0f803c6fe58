"""Field plots and other references: from a table, a layer or a classified raster to covers on a grid."""
