"""RCA-MCMC, of Altmann, Dobigeon, McLaughlin and Tourneret (2014)."""
