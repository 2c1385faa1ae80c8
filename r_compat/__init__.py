"""The cases on which survcca is compared with R, and R's recorded answers."""
