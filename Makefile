.PHONY: demo test quick lint docs floors setup
demo test quick lint docs floors setup:
	@python3 make.py $@
