from benchmarks.mechanisms.ablation import main

if __name__ == "__main__":
    main()
