"""The fractions and the NDFI of Souza, Roberts and Cochrane (2005), which Unmix uses for that built-in set."""
