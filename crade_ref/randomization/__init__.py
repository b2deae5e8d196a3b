"""What happens over the randomization: enumerated, in closed form, simulated or tested."""
