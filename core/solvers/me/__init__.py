"""CDA-ME, for mismodelling effects."""
