"""The experiments of Jalalian et al. (arXiv:2509.17154), rerun through gphamil's public interface."""
